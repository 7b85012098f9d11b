#include "control/stack/ip_stack.hpp"

#include <fmt/core.h>

#include "control/stack/access/dhcp6_message.hpp"
#include "control/stack/access/dhcp_message.hpp"

namespace loadline {
namespace {

// Echo replies are rate-limited, so that pings cannot take the control lcore from its tests.
constexpr Budget echo_replies{.burst = 1000, .period = 1s};

// The emulated link has no router to remember an old MAC.
std::vector<Announcer::Address> addresses_to_announce(const Port& port, Stations& stations) {
    std::vector<Announcer::Address> all;
    for (unsigned index = 0; port.info().datapath != Datapath::emulated && index < stations.size(); ++index) {
        for (const IpAddress& own : stations[index].addressing().own_addresses())
            all.push_back({&stations[index].neighbours(), own});
    }
    return all;
}

// Router Advertisements and DHCP replies may come before a station has an address.
bool is_for_session(const Frame& frame) {
    if (frame.kind == Frame::Kind::icmp) return is_router_advertisement(frame);
    return frame.kind == Frame::Kind::udp &&
           frame.destination_port() == (frame.v6 ? Dhcp6Message::client_port : DhcpMessage::client_port);
}

Heard heard_in(const Frame& frame) {
    if (frame.kind != Frame::Kind::udp) return Heard::other;
    return frame.v6 ? Heard::ipv6 : Heard::ipv4;
}

}  // namespace

IpStack::IpStack(Port& port, Alarms& alarms, const Config& config)
    : port_(port),
      stations_(port, config.stations, alarms,
                {.random = config.random,
                 .transmit = [this](Bytes frame) { outbox_.send_own(frame); },
                 .on_resolved = std::bind_front(&Outbox::on_resolved, &outbox_),
                 .on_state = config.on_state}),
      outbox_(stations_, config.outbox),
      announcer_(port, addresses_to_announce(port, stations_), alarms) {}

// A multicast frame counts as used if any station had a use for it.
IpStack::Inbound IpStack::take(MutableBytes frame, Instant now) {
    const auto to = load_raw<Mac>(&frame[ethernet_header::destination]);
    Received received{.bytes = frame,
                      .frame = parse_frame(frame),
                      .from = load_raw<Mac>(&frame[ethernet_header::source]),
                      .is_to_group = is_group_mac(to)};
    if (is_group_mac(received.from)) return Drop::other_address;
    if (received.frame.kind == Frame::Kind::udp || received.frame.kind == Frame::Kind::icmp)
        received.integrity = verify_checksums(received.frame);
    Inbound inbound = Drop::other_address;
    stations_.for_each_addressed(to, received.frame.circuit.vlans, [&](unsigned index) {
        Inbound own = take_at(index, received, now);
        if (std::holds_alternative<Drop>(inbound)) inbound = std::move(own);
    });
    return inbound;
}

IpStack::Inbound IpStack::take_at(unsigned index, const Received& received, Instant now) {
    Station& station = stations_[index];
    const Frame& frame = received.frame;
    AccessSession* session = station.access_session();
    const bool is_in_circuit = station.is_in(frame.circuit);
    if (session != nullptr && is_in_circuit) session->on_heard(heard_in(frame), now);
    if (session != nullptr &&
        (frame.kind == Frame::Kind::pppoe || (is_in_circuit && is_for_session(frame)))) {
        if (received.integrity != Integrity::good) return Drop::bad_checksum;
        session->on_frame(frame, received.bytes, now);
        return {};
    }
    if (!is_in_circuit) return Drop::other_protocol;
    if (frame.kind == Frame::Kind::arp) {
        station.neighbours().on_arp(frame, now);
        return {};
    }
    const bool is_icmp = frame.kind == Frame::Kind::icmp;
    if (!is_icmp && frame.kind != Frame::Kind::udp) return Drop::other_protocol;
    const Addressing& addressing = station.addressing();
    const bool is_ours =
        !received.is_to_group && addressing.owns(frame.destination()) && !addressing.is_group(frame.source());
    // The kernel has checked that an error is about a socket of ours, and it may have no sender.
    const bool needs_no_address =
        is_icmp && (is_neighbour_discovery(frame) || addressing.ownership() == Ownership::kernel);
    if (!is_ours && !needs_no_address) return Drop::other_address;

    if (is_icmp) return take_icmp(index, received, now);
    const Bytes payload = frame.udp_payload();
    return UdpArrival{.route = {.local = {frame.destination(), frame.destination_port()},
                                .remote = {frame.source(), frame.source_port()},
                                .heard_from = received.from,
                                .station = index},
                      .payload = received.bytes.subspan(
                          static_cast<std::size_t>(payload.data() - received.bytes.data()), payload.size()),
                      .integrity = received.integrity};
}

// On a borrowed address, the host answers pings.
IpStack::Inbound IpStack::take_icmp(unsigned index, const Received& received, Instant now) {
    const Frame& frame = received.frame;
    if (received.integrity != Integrity::good) return Drop::bad_checksum;
    if (is_neighbour_discovery(frame)) {
        stations_[index].neighbours().on_discovery(frame, received.from, now);
        return {};
    }
    if (auto error = read_icmp_error(frame)) return std::move(*error);
    const auto reply = echo_reply(frame);
    if (reply && !stations_[index].addressing().borrows() && echoes_.take(echo_replies, now)) {
        const Route back{.local = {frame.destination()}, .remote = {frame.source()}, .station = index};
        outbox_.send_own(make_icmp_frame(outbox_.envelope(back, received.from), *reply));
    }
    return {};
}

void IpStack::probe(const Route& route, Instant now) {
    Station& station = stations_[route.station];
    if (station.access_session() != nullptr) station.access_session()->probe(now);
    if (const auto hop = outbox_.next_hop(route)) station.neighbours().probe(*hop, route.local.address, now);
}

std::optional<Fault> IpStack::silent_next_hop(const Route& route, Instant now) {
    Station& station = stations_[route.station];
    if (auto fault =
            station.access_session() != nullptr ? station.access_session()->fault(now) : std::nullopt)
        return fault;
    const auto hop = outbox_.next_hop(route);
    if (!hop || !station.neighbours().is_silent(*hop, now)) return std::nullopt;
    const bool direct = *hop == route.remote.address;
    return Fault{direct ? Code::peer_unreachable : Code::gateway_unreachable,
                 fmt::format("{} {} does not answer {} on {}; check its address, the VLAN and the cable",
                             direct ? "the peer" : "the gateway", to_string(*hop),
                             hop->is_v6() ? "neighbour discovery" : "ARP", port_.info().name)};
}

}  // namespace loadline
