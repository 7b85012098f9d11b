// Reading and writing Ethernet, VLAN, PPPoE, IP and UDP headers.
#pragma once

#include <array>

#include "config/stream.hpp"
#include "dataplane/net/bytes.hpp"
#include "dataplane/net/headers.hpp"

namespace loadline {

// Up to two VLAN IDs in one word, the outer one above the inner. A tag with ID 0 only carries a priority.
using VlanKey = std::uint32_t;

// The tags that a port takes: each outer ID from the least to the most, with each such inner one.
struct VlanFilter {
    VlanKey least = 0;
    VlanKey most = 0;

    [[nodiscard]] bool admits(VlanKey key) const {
        const auto inner = [](VlanKey of) { return of & vlan_tag::id_mask; };
        return key >= least && key <= most && inner(key) >= inner(least) && inner(key) <= inner(most);
    }
};

// The VLANs and PPPoE session that identify a frame's subscriber. Workers only compare it.
struct Circuit {
    VlanKey vlans = 0;
    std::uint16_t session = 0;  // the PPPoE session ID; zero for none
    bool operator==(const Circuit&) const = default;
};

// Where the parts of a received frame lie. Every offset and length is checked against the frame's size.
struct Frame {
    // `pppoe` is any PPPoE frame except an IP packet in a session.
    enum class Kind : std::uint8_t { udp, arp, icmp, pppoe, fragment, other, truncated, malformed };

    Kind kind = Kind::malformed;
    bool v6 = false;
    std::uint8_t traffic_class = 0;
    Circuit circuit;
    std::uint32_t ip_size = 0;
    std::uint32_t transport_size = 0;
    const std::uint8_t* network = nullptr;    // the IP, ARP or PPPoE header
    const std::uint8_t* transport = nullptr;  // null in a fragment that holds no UDP header

    [[nodiscard]] const std::uint8_t* addresses() const {
        return network + (v6 ? ipv6_header::source : ipv4_header::source);
    }
    [[nodiscard]] std::size_t address_size() const { return v6 ? ipv6_address_size : ipv4_address_size; }
    [[nodiscard]] IpAddress source() const { return IpAddress{{addresses(), address_size()}}; }
    [[nodiscard]] IpAddress destination() const {
        return IpAddress{{addresses() + address_size(), address_size()}};
    }
    [[nodiscard]] std::uint16_t source_port() const {
        return load_be<std::uint16_t>(transport + udp_header::source_port);
    }
    [[nodiscard]] std::uint16_t destination_port() const {
        return load_be<std::uint16_t>(transport + udp_header::destination_port);
    }
    [[nodiscard]] Bytes udp_payload() const {
        return {transport + udp_header_size, transport_size - udp_header_size};
    }
};

// The last field of a link header that ends at `end`.
inline std::uint16_t ether_type_before(const std::uint8_t* end) {
    return load_be<std::uint16_t>(end - sizeof(std::uint16_t));
}

// Left to itself GCC calls these from the receive loop, which then keeps each Frame in memory.
namespace detail {

[[gnu::always_inline]] inline Frame::Kind transport_kind(const Frame& frame, std::uint8_t protocol) {
    if (protocol == ip_protocol::udp) [[likely]] {
        const bool whole =
            frame.transport_size >= udp_header_size &&
            load_be<std::uint16_t>(frame.transport + udp_header::length) == frame.transport_size;
        return whole ? Frame::Kind::udp : Frame::Kind::malformed;
    }
    if (protocol != (frame.v6 ? ip_protocol::icmp6 : ip_protocol::icmp)) return Frame::Kind::other;
    return frame.transport_size >= icmp_header_size ? Frame::Kind::icmp : Frame::Kind::malformed;
}

[[gnu::always_inline]] inline Frame::Kind parse_ipv4(Frame& frame, std::size_t available) {
    const std::uint8_t* ip = frame.network;
    if (available < ip_header_size(false) || ip_version_of(ip) != 4) return Frame::Kind::malformed;
    const std::uint32_t header_size = ipv4_header::size_of(ip);
    frame.ip_size = load_be<std::uint16_t>(ip + ipv4_header::total_size);
    if (header_size < ip_header_size(false) || frame.ip_size < header_size) return Frame::Kind::malformed;
    if (frame.ip_size > available) return Frame::Kind::truncated;
    frame.traffic_class = ip[ipv4_header::traffic_class];
    frame.transport = ip + header_size;
    frame.transport_size = frame.ip_size - header_size;
    const unsigned fragment = load_be<std::uint16_t>(ip + ipv4_header::fragment) &
                              (ipv4_header::more_fragments | ipv4_header::fragment_offset);
    if (fragment != 0) [[unlikely]] {
        const bool first =
            fragment == ipv4_header::more_fragments && ip[ipv4_header::protocol] == ip_protocol::udp;
        if (!first || frame.transport_size < udp_header_size) frame.transport = nullptr;
        return Frame::Kind::fragment;
    }
    return transport_kind(frame, ip[ipv4_header::protocol]);
}

[[gnu::always_inline]] inline Frame::Kind parse_ipv6(Frame& frame, std::size_t available) {
    const std::uint8_t* ip = frame.network;
    frame.v6 = true;
    if (available < ip_header_size(true) || ip_version_of(ip) != 6) return Frame::Kind::malformed;
    frame.transport_size = load_be<std::uint16_t>(ip + ipv6_header::payload_size);
    frame.ip_size = frame.transport_size + std::uint32_t{ip_header_size(true)};
    if (frame.ip_size > available) return Frame::Kind::truncated;
    frame.traffic_class =
        static_cast<std::uint8_t>(load_be<std::uint32_t>(ip) >> ipv6_header::traffic_class_shift);
    frame.transport = ip + ip_header_size(true);
    if (ip[ipv6_header::next_header] == ip_protocol::fragment) [[unlikely]] {
        const std::uint8_t* header = frame.transport;
        const bool first =
            frame.transport_size >= ipv6_fragment::size + udp_header_size &&
            header[ipv6_fragment::next_header] == ip_protocol::udp &&
            (load_be<std::uint16_t>(header + ipv6_fragment::offset) & ipv6_fragment::offset_mask) == 0;
        frame.transport = first ? header + ipv6_fragment::size : nullptr;
        return Frame::Kind::fragment;
    }
    return transport_kind(frame, ip[ipv6_header::next_header]);
}

[[gnu::always_inline]] inline Frame::Kind parse_pppoe_session(Frame& frame, std::size_t available) {
    const std::uint8_t* header = frame.network;
    if (available < pppoe_overhead) return Frame::Kind::malformed;
    frame.circuit.session = load_be<std::uint16_t>(header + pppoe_header::session);
    const auto protocol = load_be<std::uint16_t>(header + pppoe_header::ppp_protocol);
    if (protocol != ppp_protocol::ipv4 && protocol != ppp_protocol::ipv6) return Frame::Kind::pppoe;
    if (frame.circuit.session == 0) return Frame::Kind::malformed;
    frame.network += pppoe_overhead;
    available -= pppoe_overhead;
    return protocol == ppp_protocol::ipv4 ? parse_ipv4(frame, available) : parse_ipv6(frame, available);
}

}  // namespace detail

[[gnu::always_inline]] inline Frame parse_frame(Bytes bytes) {
    Frame frame;
    std::size_t offset = ethernet_header_size;
    if (bytes.size() < offset) return frame;
    auto type = ether_type_before(bytes.data() + offset);
    while (ether_type::is_tag(type)) {
        if (offset == max_tagged_header_size || bytes.size() < offset + vlan_tag_size) return frame;
        const auto control = load_be<std::uint16_t>(bytes.data() + offset);
        frame.circuit.vlans = frame.circuit.vlans << vlan_tag::id_bits | (control & vlan_tag::id_mask);
        offset += vlan_tag_size;
        type = ether_type_before(bytes.data() + offset);
    }
    frame.network = bytes.data() + offset;
    const std::size_t available = bytes.size() - offset;
    if (type == ether_type::ipv4) {
        frame.kind = detail::parse_ipv4(frame, available);
    } else if (type == ether_type::ipv6) {
        frame.kind = detail::parse_ipv6(frame, available);
    } else if (type == ether_type::pppoe_session) {
        frame.kind = detail::parse_pppoe_session(frame, available);
    } else if (type == ether_type::pppoe_discovery) {
        frame.kind = Frame::Kind::pppoe;
    } else if (type == ether_type::arp) {
        frame.kind = available >= arp_packet::size ? Frame::Kind::arp : Frame::Kind::malformed;
    } else {
        frame.kind = Frame::Kind::other;
    }
    return frame;
}

// `unfinished` is a UDP checksum that the sender left for an offload that never ran, as on a veth.
enum class Integrity : std::uint8_t { good, bad_ip_header, bad_transport, unfinished };

// For UDP and ICMP frames.
Integrity verify_checksums(const Frame& frame);

// Whether a UDP frame is whole but for a checksum that was left to an offload. It reads the headers alone.
bool has_unfinished_checksum(const Frame& frame);

// Sets the DSCP and ECN bits of an IP header, and mends its checksum.
void set_traffic_class(std::uint8_t* ip, std::uint8_t traffic_class);

struct VlanTags {
    std::array<std::uint16_t, 2> ids{};  // outer first
    std::uint8_t count = 0;
    std::uint8_t priority = 0;
    bool drop_eligible = false;
    std::uint16_t outer_type = ether_type::service_vlan;  // the outer TPID, with two tags

    static VlanTags from(const std::vector<std::uint16_t>& ids, unsigned priority);
    static VlanTags from_key(VlanKey key);
    [[nodiscard]] VlanKey key() const {
        return count == 2 ? VlanKey{ids[0]} << vlan_tag::id_bits | ids[1] : ids[0];
    }
};

// RFC 2516 7: PPPoE takes its room from the payload of an ordinary frame.
constexpr unsigned pppoe_mtu(unsigned port_mtu) {
    return std::min(port_mtu, ethernet_mtu) - unsigned{pppoe_overhead};
}

// All that the headers of an outgoing packet say.
struct Envelope {
    Mac source_mac{};
    Mac destination_mac{};
    VlanTags vlans;
    std::uint16_t session = 0;  // the PPPoE session ID; zero for none
    Endpoint source;
    Endpoint destination;
    std::uint8_t traffic_class = 0;
    std::uint8_t hop_limit = 64;

    [[nodiscard]] bool v6() const { return source.address.is_v6(); }
    [[nodiscard]] Circuit circuit() const { return {vlans.key(), session}; }
    [[nodiscard]] std::size_t tagged_header_size() const {
        return ethernet_header_size + vlan_tag_size * vlans.count;
    }
    [[nodiscard]] std::size_t link_header_size() const {
        return tagged_header_size() + (session != 0 ? pppoe_overhead : 0);
    }
    [[nodiscard]] std::size_t udp_headers_size() const { return link_header_size() + udp_overhead(v6()); }
};

// Each writes at `at` and returns where the next header goes.
std::uint8_t* write_tagged_header(std::uint8_t* at, const Envelope& envelope, std::uint16_t type);
// Writes the Ethernet header, its tags and the PPPoE header, before `length` bytes. Any code but session_data
// makes it a discovery frame.
std::uint8_t* write_pppoe_headers(std::uint8_t* at, const Envelope& envelope, std::uint8_t code,
                                  std::size_t length);
// From the link header to the UDP header, whose checksum is left zero. IPv4 has Don't Fragment set.
std::uint8_t* write_udp_headers(std::uint8_t* at, const Envelope& envelope, std::size_t payload_size);

std::uint64_t pseudo_header_sum(const Envelope& envelope, std::uint8_t protocol, std::size_t transport_size);

// The headers of the first fragment of a UDP datagram, which has `ip_size` bytes.
void write_first_fragment(std::uint8_t* at, const Envelope& envelope, std::size_t ip_size);

// These write a complete Ethernet frame, with its checksums. `message` starts at the ICMP type.
void write_udp_frame(std::uint8_t* at, const Envelope& envelope, Bytes payload);
void write_icmp_frame(std::uint8_t* at, const Envelope& envelope, Bytes message);
Buffer make_udp_frame(const Envelope& envelope, Bytes payload);
Buffer make_icmp_frame(const Envelope& envelope, Bytes message);

}  // namespace loadline
