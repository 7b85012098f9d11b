// What neighbour discovery, router discovery and DHCPv6 share: groups, link-local addresses and options.
#pragma once

#include "control/stack/attachment.hpp"
#include "control/stack/option_list.hpp"

namespace loadline {

// RFC 4861 7.1: only a message whose hop limit is still 255 comes from this link.
inline constexpr std::uint8_t discovery_hop_limit = 255;

// RFC 4861 4.6.
inline constexpr OptionFormat discovery_options{.field_size = 1, .counts_header = true, .unit = 8};
namespace discovery_option {
inline constexpr std::uint16_t source_mac = 1, target_mac = 2, prefix = 3, mtu = 5;
}

// The lower half of an address.
using InterfaceId = std::array<std::uint8_t, 8>;
inline constexpr unsigned interface_prefix_length = 64;

// RFC 4291 appendix A.
constexpr InterfaceId interface_id_of(const Mac& mac) {
    return {static_cast<std::uint8_t>(mac[0] ^ locally_administered_bit),
            mac[1],
            mac[2],
            0xFF,
            0xFE,
            mac[3],
            mac[4],
            mac[5]};
}

inline IpAddress with_interface_id(const IpAddress& prefix, const InterfaceId& id) {
    std::array<std::uint8_t, ipv6_address_size> bytes{};
    store_bytes(bytes.data(), prefix.bytes());
    store_raw(&bytes[id.size()], id);
    return IpAddress{bytes};
}

inline IpAddress link_local_address(const InterfaceId& id) {
    return with_interface_id(IpAddress{std::array<std::uint8_t, ipv6_address_size>{0xFE, 0x80}}, id);
}

// RFC 4291 2.7.1 and RFC 8415 7.1. Each is ff02:: and these last bytes.
inline IpAddress link_group(const InterfaceId& id) {
    return with_interface_id(IpAddress{std::array<std::uint8_t, ipv6_address_size>{0xFF, 2}}, id);
}
inline constexpr InterfaceId all_nodes{0, 0, 0, 0, 0, 0, 0, 1};
inline constexpr InterfaceId all_routers{0, 0, 0, 0, 0, 0, 0, 2};
inline constexpr InterfaceId all_dhcp_servers{0, 0, 0, 0, 0, 1, 0, 2};

inline IpAddress solicited_node_group(const IpAddress& address) {
    const Bytes low = address.bytes().last(3);
    return link_group({0, 0, 0, 1, 0xFF, low[0], low[1], low[2]});
}

// RFC 2464 7.
inline Mac mac_of_group(const IpAddress& group) {
    const Bytes low = group.bytes().last(4);
    return {0x33, 0x33, low[0], low[1], low[2], low[3]};
}

}  // namespace loadline
