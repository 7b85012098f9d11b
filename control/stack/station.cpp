#include "control/stack/station.hpp"

namespace loadline {

Station::Station(Port& port, const Attachment& attachment, Addressing addressing, Alarms& alarms, Hooks hooks)
    : port_(port),
      attachment_(attachment),
      addressing_(std::move(addressing)),
      hooks_(std::move(hooks)),
      neighbours_(port, attachment_, addressing_.borrows(), alarms,
                  {.answers_for =
                       [this](const IpAddress& address) {
                           return !addressing_.borrows() && addressing_.owns(address);
                       },
                   .transmit = [this](const Buffer& frame) { transmit(frame); },
                   .on_resolved = hooks_.on_resolved}) {}

AccessSession& Station::subscribe(const PortSettings& settings, unsigned number, Alarms& alarms) {
    needs_session_ = settings.pppoe;
    session_ = std::make_unique<AccessSession>(
        settings, number, port_.info().mtu, attachment_, alarms,
        AccessSession::Hooks{.random = hooks_.random,
                             .transmit = [this](Bytes frame) { transmit(frame); },
                             .changed = [this](Instant now) { on_session_change(now); }});
    return *session_;
}

// A frame for a PPPoE session that has ended must not go out as plain Ethernet.
void Station::transmit(Bytes frame) const {
    const Frame parsed = parse_frame(frame);
    if (parsed.kind == Frame::Kind::pppoe || is_in(parsed.circuit)) hooks_.transmit(frame);
}

void Station::on_session_change(Instant now) {
    AccessSession::Holdings holdings = session_->holdings();
    for (const IpAddress& address : addressing_.own_addresses()) {
        if (std::ranges::count(holdings.addresses, address, &Prefix::address) == 0)
            port_.as<AddressFilter>().take_address(address, false);
    }
    for (const Prefix& prefix : holdings.addresses) {
        if (!addressing_.owns(prefix.address)) port_.as<AddressFilter>().take_address(prefix.address, true);
    }
    addressing_.replace(std::move(holdings.addresses), std::move(holdings.gateways));
    mtu_ = holdings.mtu;
    hooks_.on_change(now);
}

// A server with no gateway resolves nothing, so strangers cannot make it ask for addresses.
std::optional<IpAddress> Station::next_hop(const Route& route) const {
    const IpAddress& peer = route.remote.address;
    if (needs_session_ || (route.heard_from && !addressing_.has_gateway(peer.is_v6()))) return std::nullopt;
    const auto hop = addressing_.next_hop(route.local.address, peer);
    return route.heard_from && hop == peer ? std::nullopt : hop;
}

std::optional<Mac> Station::mac_for(const Route& route, const std::optional<IpAddress>& hop, Instant now) {
    if (addressing_.ownership() == Ownership::kernel) return attachment_.mac;
    if (needs_session_)
        return attachment_.session != 0 ? std::optional{attachment_.concentrator} : std::nullopt;
    const auto mac = hop ? neighbours_.find(*hop, route.local.address, now) : std::nullopt;
    return mac ? mac : route.heard_from;
}

}  // namespace loadline
