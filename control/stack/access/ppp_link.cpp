#include "control/stack/access/ppp_link.hpp"

#include <fmt/core.h>

#include "control/stack/neighbours.hpp"

namespace loadline {
namespace {

// As on home gateways: an idle session gets an LCP Echo-Request every 30 s, and is dead after 30 s more.
constexpr Duration echo_period = 30s;
// A test's stop timer waits on this, as it does on a neighbour.
constexpr Repeater::Pace probe_pace{.first = Neighbours::ask_period, .longest = Repeater::usual.longest};

}  // namespace

PppLink::PppLink(Uplink& uplink, const PppConfig& config, std::function<void()> ended)
    : uplink_(uplink),
      config_(config),
      ended_(std::move(ended)),
      lcp_(*this, config.mru),
      login_(*this, config.account),
      ipcp_(*this),
      ipv6cp_(*this),
      repeater_(uplink, [this](Instant now) { repeat(now); }),
      keepalive_(uplink.alarms(), [this](Instant now) {
          const bool is_quiet = now - heard_ >= echo_period;
          keepalive_.set((is_quiet ? now : heard_) + echo_period);
          if (is_quiet && repeater_.since() == never) repeater_.start(now);
      }) {
    if (config.has_ipv4) networks_.push_back(&ipcp_);
    if (config.has_ipv6) networks_.push_back(&ipv6cp_);
}

// A reject's quoted packet is truncated to the peer's MRU (RFC 1661 5.6).
void PppLink::send(const PppPacket& packet) {
    PppPacket fitted = packet;
    fitted.data.resize(std::min(packet.data.size(), lcp_.mtu() - PppPacket::header_size));
    uplink_.transmit(
        make_pppoe_frame(uplink_.attachment().envelope_to({}), pppoe_header::session_data, encode(fitted)));
}

void PppLink::on_payload(Bytes payload, Instant now) {
    if (state_ == State::ended || payload.size() < sizeof(std::uint16_t)) return;
    const auto protocol = load_be<std::uint16_t>(payload.data());
    const auto packet = decode_ppp(payload);
    const auto network = std::ranges::find(networks_, protocol, &Negotiation::protocol);
    if (protocol == ppp_protocol::lcp) {
        if (packet) on_lcp(*packet, now);
    } else if (protocol == ppp_protocol::pap || protocol == ppp_protocol::chap) {
        if (packet) login_.on_packet(*packet, now);
    } else if (network != networks_.end()) {
        if (packet) (*network)->on_packet(*packet, now);
    } else if (login_.is_accepted()) {
        ++id_;
        send({ppp_protocol::lcp, ppp_code::protocol_reject, id_, buffer_of(payload)});
    }
}

void PppLink::on_lcp(const PppPacket& packet, Instant now) {
    if (state_ == State::terminating) {
        if (packet.code == ppp_code::terminate_request)
            send({ppp_protocol::lcp, ppp_code::terminate_ack, packet.id, {}});
        if (packet.code == ppp_code::terminate_ack || packet.code == ppp_code::terminate_request) end();
    } else if (packet.code < ppp_code::protocol_reject || packet.code > ppp_code::discard_request) {
        lcp_.on_packet(packet, now);
    } else if (packet.code == ppp_code::echo_request && lcp_.is_open() &&
               packet.data.size() >= sizeof lcp_.magic()) {
        PppPacket reply{ppp_protocol::lcp, ppp_code::echo_reply, packet.id, packet.data};
        store_be<std::uint32_t>(reply.data.data(), lcp_.magic());
        send(reply);
    } else if (packet.code == ppp_code::protocol_reject && packet.data.size() >= sizeof packet.protocol) {
        const auto network =
            std::ranges::find(networks_, load_be<std::uint16_t>(packet.data.data()), &Negotiation::protocol);
        if (network != networks_.end())
            give_up(Code::setup_refused,
                    fmt::format("the concentrator rejects {}, so it has no such addresses to give",
                                (*network)->name()));
    }
}

// LCP, authentication and the NCPs each depend on the one before, and restart with it. No traffic crosses
// during renegotiation, which a test would read as loss, so a link that has been up fails instead.
void PppLink::on_progress(Instant now) {
    if (state_ != State::running) return;
    if (!lcp_.is_open()) {
        if (lease_) give_up(Code::setup_refused, "the concentrator started LCP over");
        close_above_lcp();
        return;
    }
    if (const auto used = std::ranges::find_if(networks_, &Negotiation::was_interrupted);
        used != networks_.end()) {
        give_up(Code::setup_refused, fmt::format("the concentrator started {} over", (*used)->name()));
        return;
    }
    if (login_.is_closed()) login_.open(lcp_.authentication(), now);
    if (!login_.is_accepted()) return;
    for (Negotiation* network : networks_) {
        if (network->is_closed()) network->open(now);
    }
    if (std::ranges::all_of(networks_, &Negotiation::is_open)) on_all_open(now);
}

void PppLink::on_all_open(Instant now) {
    Lease lease{.mtu = lcp_.mtu()};
    if (const auto address = ipcp_.address()) lease.address = Prefix{*address, address->bits()};
    if (config_.has_ipv4 && !lease.address) {
        give_up(Code::setup_refused, "the concentrator gave no IPv4 address");
    } else if (lease_ &&
               (lease_->address != lease.address || uplink_.interface_id() != ipv6cp_.interface_id())) {
        give_up(Code::setup_refused, "the concentrator changed the address");
    } else {
        lease_ = lease;
        uplink_.interface_id() = ipv6cp_.interface_id();
        keepalive_.set(now + echo_period);
        uplink_.on_change();
    }
}

void PppLink::on_heard(Heard what, Instant now) {
    heard_ = now;
    if (what == Heard::ipv4) ipcp_.on_use();
    if (what == Heard::ipv6) ipv6cp_.on_use();
    if (state_ == State::running) repeater_.stop();
}

void PppLink::probe(Instant now) {
    if (state_ == State::running && lease_ && repeater_.since() == never) repeater_.start(now, probe_pace);
}

void PppLink::repeat(Instant now) {
    ++id_;
    if (state_ == State::terminating && repeater_.tries() > Repeater::parting_tries) {
        end();
    } else if (state_ == State::terminating) {
        send({ppp_protocol::lcp, ppp_code::terminate_request, id_, {}});
    } else if (now - repeater_.since() >= echo_period) {
        give_up(Code::setup_unanswered, "the concentrator does not answer LCP echoes");
    } else {
        send({ppp_protocol::lcp, ppp_code::echo_request, id_, big_endian(lcp_.magic())});
    }
}

std::optional<Fault> PppLink::silence(Instant now) const {
    const auto restarted = std::ranges::find_if_not(networks_, &Negotiation::is_open);
    if (lease_ && restarted != networks_.end())
        return fault_of(Code::setup_unanswered,
                        fmt::format("the concentrator started {} over", (*restarted)->name()));
    if (repeater_.since() > now - Neighbours::silence) return std::nullopt;
    return fault_of(Code::setup_unanswered, "the concentrator does not answer LCP echoes");
}

void PppLink::terminate(Instant now) {
    if (state_ != State::running) return;
    if (!lcp_.is_open()) {
        end();
        return;
    }
    state_ = State::terminating;
    close_above_lcp();
    keepalive_.set(never);
    repeater_.start(now, Repeater::parting);
}

// The peer may quote the password.
void PppLink::give_up_quoting(Code code, const std::string& cause, Bytes peers_words) {
    const std::string& password = config_.account.password;
    const bool has_password = !password.empty() && std::string{peers_words.begin(), peers_words.end()}.find(
                                                       password) != std::string::npos;
    if (state_ == State::running)
        uplink_.fail({step(), fault_of(code, cause + (has_password ? "" : peers_remark(peers_words)))});
    // The concentrator ends LCP next (RFC 1994 4.2), and holds its interface until that is answered.
    if (code != Code::password_refused) end();
}

void PppLink::close_above_lcp() {
    login_.close();
    for (Negotiation* network : networks_) network->close();
}

void PppLink::end() {
    if (state_ == State::ended) return;
    state_ = State::ended;
    lcp_.close();
    close_above_lcp();
    repeater_.stop();
    keepalive_.set(never);
    ended_();
}

SetupStep PppLink::step() const {
    if (!lcp_.is_open() || lease_) return SetupStep::lcp;
    if (!login_.is_accepted()) return SetupStep::authentication;
    return config_.has_ipv4 && !(ipcp_.is_open() && ipcp_.address()) ? SetupStep::ipcp : SetupStep::ipv6cp;
}

Fault PppLink::fault_of(Code code, const std::string& cause) const {
    if (lease_)
        return {Code::pppoe_lost,
                "the PPPoE session is lost: " + cause + "; see its log, and check the line"};
    const bool is_login = code != Code::crypto_failed && step() == SetupStep::authentication;
    return {code, cause + (is_login ? "; check --pppoe-user and --pppoe-password" : "; see its log")};
}

std::optional<Setback> PppLink::awaited() const {
    if (lease_) return std::nullopt;
    const char* name = step() == SetupStep::lcp ? lcp_.name() : login_.name();
    if (step() == SetupStep::ipcp) name = ipcp_.name();
    if (step() == SetupStep::ipv6cp) name = ipv6cp_.name();
    return Setback{step(),
                   fault_of(Code::setup_unanswered, fmt::format("the concentrator did not finish {}", name))};
}

}  // namespace loadline
