// The layouts of the headers below UDPSTP: their sizes, and their fields' offsets and values.
#pragma once

#include <cstddef>
#include <cstdint>

namespace loadline {

inline constexpr std::size_t ethernet_header_size = 14;
inline constexpr std::size_t fcs_size = 4;
inline constexpr std::size_t vlan_tag_size = 4;
inline constexpr std::size_t max_tagged_header_size = ethernet_header_size + 2 * vlan_tag_size;
inline constexpr std::size_t pppoe_overhead = 8;  // its own header, and PPP's
inline constexpr std::size_t max_link_header_size = max_tagged_header_size + pppoe_overhead;
inline constexpr std::size_t udp_header_size = 8;
inline constexpr std::size_t icmp_header_size = 8;

constexpr std::size_t ip_header_size(bool v6) {
    return v6 ? 40 : 20;
}
constexpr std::size_t udp_overhead(bool v6) {
    return ip_header_size(v6) + udp_header_size;
}

// What an end puts around each IP packet.
struct Framing {
    unsigned vlan_tags = 0;
    bool pppoe = false;

    // With the FCS, and without the preamble and the gap.
    [[nodiscard]] constexpr unsigned overhead() const {
        return static_cast<unsigned>(ethernet_header_size + vlan_tag_size * vlan_tags +
                                     (pppoe ? pppoe_overhead : 0) + fcs_size);
    }
    // With the preamble and the inter-frame gap (IEEE 802.3 3.2 and 4.4.2).
    [[nodiscard]] constexpr unsigned line_overhead() const { return overhead() + 20; }
};

// IEEE 802.3 3.1.1.
namespace ethernet_header {
inline constexpr std::size_t destination = 0, source = 6, type = 12;
}

namespace ether_type {
inline constexpr std::uint16_t ipv4 = 0x0800, arp = 0x0806, ipv6 = 0x86DD;
inline constexpr std::uint16_t vlan = 0x8100, service_vlan = 0x88A8;
inline constexpr std::uint16_t pppoe_discovery = 0x8863, pppoe_session = 0x8864;

constexpr bool is_tag(std::uint16_t type) {
    return type == vlan || type == service_vlan;
}
}  // namespace ether_type

// IEEE 802.1Q 9.6. Tags go before the EtherType, so a tagged header of any length ends in the EtherType.
namespace vlan_tag {
inline constexpr std::size_t type = 0, control = 2;
inline constexpr unsigned id_bits = 12, id_mask = 0xFFF, drop_eligible = 0x1000, priority_shift = 13;
}  // namespace vlan_tag

// RFC 2516 4. The length covers all after it, which in a session starts with PPP's protocol.
namespace pppoe_header {
inline constexpr std::size_t size = 6;
inline constexpr std::size_t version_and_type = 0, code = 1, session = 2, length = 4, ppp_protocol = 6;
inline constexpr std::uint8_t only_version_and_type = 0x11, session_data = 0;
}  // namespace pppoe_header

// RFC 1332 3 and RFC 5072 2.
namespace ppp_protocol {
inline constexpr std::uint16_t ipv4 = 0x0021, ipv6 = 0x0057;
}

// RFC 826, for IPv4 over Ethernet.
namespace arp_packet {
inline constexpr std::size_t size = 28;
inline constexpr std::size_t hardware_type = 0, protocol_type = 2, hardware_size = 4, protocol_size = 5,
                             operation = 6, sender_mac = 8, sender = 14, target_mac = 18, target = 24;
inline constexpr std::uint16_t ethernet = 1;
}  // namespace arp_packet

namespace ip_protocol {
inline constexpr std::uint8_t icmp = 1, udp = 17, fragment = 44, icmp6 = 58;
}

// The first four bits of either IP header.
constexpr unsigned ip_version_of(const std::uint8_t* ip) {
    return *ip >> 4U;
}

// RFC 791 3.1.
namespace ipv4_header {
inline constexpr std::size_t version_and_size = 0, traffic_class = 1, total_size = 2, id = 4, fragment = 6,
                             hop_limit = 8, protocol = 9, checksum = 10, source = 12, destination = 16;
inline constexpr std::uint8_t without_options = 0x45;  // version 4, and five words
inline constexpr std::uint16_t dont_fragment = 0x4000, more_fragments = 0x2000, fragment_offset = 0x1FFF;

constexpr std::uint32_t size_of(const std::uint8_t* ip) {
    return (ip[version_and_size] & 0xFU) * 4;
}
}  // namespace ipv4_header

// RFC 8200 3.
namespace ipv6_header {
inline constexpr std::size_t payload_size = 4, next_header = 6, hop_limit = 7, source = 8, destination = 24;
// In the first 32 bits, above the flow label.
inline constexpr unsigned version_shift = 28, traffic_class_shift = 20;
}  // namespace ipv6_header

// RFC 8200 4.5.
namespace ipv6_fragment {
inline constexpr std::size_t size = 8;
inline constexpr std::size_t next_header = 0, offset = 2;
inline constexpr std::uint16_t offset_mask = 0xFFF8, more_fragments = 1;
}  // namespace ipv6_fragment

// RFC 3168 5: the traffic class is the DSCP, and then two bits of ECN.
inline constexpr std::uint8_t ecn_mask = 3;
inline constexpr std::uint8_t ecn_ce = 3;

constexpr unsigned dscp_of(std::uint8_t traffic_class) {
    return traffic_class >> 2U;
}

// RFC 768.
namespace udp_header {
inline constexpr std::size_t source_port = 0, destination_port = 2, length = 4, checksum = 6;
// For code that holds a pointer to the payload.
inline constexpr std::size_t checksum_to_payload = udp_header_size - checksum;
}  // namespace udp_header

// RFC 792 and RFC 4443 2.1. `mtu` is RFC 1191's field, and the lower half of ICMPv6's.
namespace icmp_header {
inline constexpr std::size_t type = 0, code = 1, checksum = 2, mtu = 6;
}

}  // namespace loadline
