#include "control/stack/icmp.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// The types and codes that ICMP (RFC 792) and ICMPv6 (RFC 4443 3 and 4) both have, under other numbers.
struct IcmpNumbers {
    std::uint8_t unreachable;
    std::uint8_t port_unreachable_code;
    std::uint8_t time_exceeded;
    std::uint8_t echo_request;
    std::uint8_t echo_reply;
};
constexpr IcmpNumbers icmp4_numbers{
    .unreachable = 3, .port_unreachable_code = 3, .time_exceeded = 11, .echo_request = 8, .echo_reply = 0};
constexpr IcmpNumbers icmp6_numbers{
    .unreachable = 1, .port_unreachable_code = 4, .time_exceeded = 3, .echo_request = 128, .echo_reply = 129};

const IcmpNumbers& numbers_for(const Frame& frame) {
    return frame.v6 ? icmp6_numbers : icmp4_numbers;
}

// ICMPv6 has the type Packet Too Big, and ICMP the code Fragmentation Needed of Destination Unreachable.
bool says_too_big(const Frame& frame) {
    constexpr std::uint8_t packet_too_big = 2;
    constexpr std::uint8_t fragmentation_needed = 4;
    const std::uint8_t type = frame.transport[icmp_header::type];
    if (frame.v6) return type == packet_too_big;
    return type == icmp4_numbers.unreachable && frame.transport[icmp_header::code] == fragmentation_needed;
}

std::optional<unsigned> mtu_in(const Frame& frame) {
    if (!says_too_big(frame)) return std::nullopt;
    return load_be<std::uint16_t>(frame.transport + icmp_header::mtu);
}

std::optional<Fault> fault_of(const Frame& frame, const Endpoint& peer) {
    const IcmpNumbers& numbers = numbers_for(frame);
    const std::uint8_t type = frame.transport[icmp_header::type];
    const std::uint8_t code = frame.transport[icmp_header::code];
    const std::string sender =
        frame.source() == frame.destination() ? "this host" : to_string(frame.source());
    if (const auto mtu = mtu_in(frame)) {
        return Fault{
            Code::packet_too_big,
            fmt::format("{0} reports a path MTU of {1} bytes; use --packet-size {1} or less", sender, *mtu)};
    }
    if (type == numbers.time_exceeded) {
        return Fault{Code::hop_limit_exceeded,
                     fmt::format("{} reports that packets ran out of hops; raise --max-hops", sender)};
    }
    if (type != numbers.unreachable) return std::nullopt;
    if (code == numbers.port_unreachable_code) {
        return Fault{
            Code::port_unreachable,
            fmt::format("nothing listens at {}, or a firewall rejects it; check the server and its ports",
                        to_string(peer))};
    }
    return Fault{Code::unreachable,
                 fmt::format("{} reports {} as unreachable (ICMP code {}); check routes and firewalls",
                             sender, to_string(peer.address), code)};
}

}  // namespace

std::optional<IcmpError> read_icmp_error(const Frame& frame) {
    const Bytes quoted = Bytes{frame.transport, frame.transport_size}.subspan(icmp_header_size);
    if (quoted.size() < ip_header_size(frame.v6)) return std::nullopt;
    Frame inner{.v6 = frame.v6, .network = quoted.data()};
    const std::size_t header_size = frame.v6 ? ip_header_size(true) : ipv4_header::size_of(quoted.data());
    const std::uint8_t protocol = quoted[frame.v6 ? ipv6_header::next_header : ipv4_header::protocol];
    const std::size_t end_of_ports = header_size + udp_header::length;
    if (protocol != ip_protocol::udp || quoted.size() < end_of_ports) return std::nullopt;
    inner.transport = quoted.data() + header_size;
    const Endpoint peer{inner.destination(), inner.destination_port()};
    const auto fault = fault_of(frame, peer);
    if (!fault) return std::nullopt;
    return IcmpError{
        .local = {inner.source(), inner.source_port()}, .peer = peer, .fault = *fault, .mtu = mtu_in(frame)};
}

std::optional<Buffer> echo_reply(const Frame& frame) {
    if (frame.transport[icmp_header::type] != numbers_for(frame).echo_request) return std::nullopt;
    Buffer message{frame.transport, frame.transport + frame.transport_size};
    message[icmp_header::type] = numbers_for(frame).echo_reply;
    store_raw<std::uint16_t>(&message[icmp_header::checksum], 0);
    return message;
}

}  // namespace loadline
