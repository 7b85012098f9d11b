// ICMP and ICMPv6: echo, and errors about our own datagrams.
#pragma once

#include "config/error.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {

struct IcmpError {
    Endpoint local;
    Endpoint peer;
    Fault fault;
    std::optional<unsigned> mtu;  // the path MTU, if the datagram was too big
};

// Nothing unless the frame is an error that quotes a UDP datagram.
std::optional<IcmpError> read_icmp_error(const Frame& frame);

// The message that answers an echo request; nothing for any other.
std::optional<Buffer> echo_reply(const Frame& frame);

// RFC 4861 4.3 and 4.4.
enum class DiscoveryType : std::uint8_t { solicitation = 135, advertisement = 136 };

inline bool is_neighbour_discovery(const Frame& frame) {
    const DiscoveryType type{frame.transport[icmp_header::type]};
    return frame.v6 && (type == DiscoveryType::solicitation || type == DiscoveryType::advertisement);
}

// RFC 4861 4.1 and 4.2.
inline constexpr std::uint8_t router_solicitation = 133, router_advertisement = 134;

inline bool is_router_advertisement(const Frame& frame) {
    return frame.v6 && frame.transport[icmp_header::type] == router_advertisement;
}

}  // namespace loadline
