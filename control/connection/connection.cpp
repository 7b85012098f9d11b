#include "control/connection/connection.hpp"

#include "control/analysis/warnings.hpp"

namespace loadline {

// A model's stream has the size of its target's packets, or it proves nothing.
void Connection::fit_to_known_mtu() {
    const FlowSpec& spec = session().spec;
    const unsigned mtu = network_.known_mtu(session().route);
    if (spec.model || mtu >= spec.packet_size() || mtu < least_mtu) return;
    outcome_.record.path_mtu = mtu;
    limit_size(mtu);
}

void Connection::limit_size(unsigned size) {
    session().spec.size_limit = size;
    outcome_.record.size_limit = size;
}

// Anyone can send an ICMP error, so one that names less than any link has is not heeded (RFC 8201 4).
bool Connection::is_possible_mtu(unsigned mtu) const {
    constexpr unsigned least_ipv6_mtu = 1280;
    return mtu >= (outcome_.session.v6() ? least_ipv6_mtu : least_mtu) && mtu <= max_packet_size;
}

bool Connection::resize(unsigned size, Instant now) {
    const FlowSpec& spec = session().spec;
    if (!end_ || !end_->sets_size() || spec.model) return false;
    if (size >= spec.size_limit) return true;
    limit_size(size);
    end_->on_resized(now);
    return true;
}

bool Connection::on_path_mtu(unsigned mtu, const Endpoint& peer, Instant now) {
    if (peer.address != session().route.remote.address || !is_possible_mtu(mtu)) return false;
    const bool is_about_ours = end_ && end_->largest_sent() > mtu;
    return !is_about_ours || learn_mtu(mtu, now);
}

bool Connection::learn_mtu(unsigned mtu, Instant now) {
    std::optional<std::uint64_t>& least = outcome_.record.path_mtu;
    least = least_of<std::uint64_t>(least, mtu);
    network_.remember_mtu(session().route, static_cast<unsigned>(*least));
    return resize(mtu, now);
}

// A fragment's payload is a multiple of 8 bytes, so `ip_size` may be up to 7 under the MTU.
void Connection::on_fragments(unsigned ip_size, Instant now) {
    if (is_possible_mtu(ip_size)) learn_mtu(ip_size, now);
}

void Connection::deliver_status(const Datagram& datagram, Instant now) {
    const auto status = decode_status(datagram.payload, session().spec.version);
    if (status && end_ && session().accepts(datagram, status->trailer, wall(now))) {
        end_->on_status(*status, datagram.arrival, now);
    }
}

// Load in flight when the peer closes its port draws ICMP port-unreachable, which needs no warning.
void Connection::note_path_fault(const Fault& fault) {
    if (path_fault_ && path_fault_->code != Code::port_unreachable) return;
    path_fault_ = fault;
    if (fault.code != Code::port_unreachable) outcome_.warnings.push_back(fault);
}

void Connection::fail_with(const Fault& fault) {
    if (outcome_.error) return;
    const bool is_silence = fault.code == Code::path_mtu_black_hole || fault.code == Code::no_response ||
                            fault.code == Code::test_port_blocked || fault.code == Code::load_timeout ||
                            fault.code == Code::status_timeout;
    outcome_.error = is_silence ? path_fault_.value_or(fault) : fault;
    if (fault.code != Code::path_mtu_black_hole || !outcome_.record.receiver) return;
    const Anomalies& seen = outcome_.record.receiver->anomalies;
    if (seen.fragmented != 0)
        outcome_.error = {Code::fragments, "all load arrived in IP fragments; lower --packet-size"};
    if (seen.offloaded != 0) outcome_.error = offload_fault();
}

}  // namespace loadline
