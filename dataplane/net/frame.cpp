#include "dataplane/net/frame.hpp"

#include <algorithm>

#include "dataplane/net/checksum.hpp"

namespace loadline {
namespace {

std::uint64_t pseudo_tail_sum(std::uint8_t protocol, std::size_t transport_size) {
    return std::uint64_t{swap_bytes<std::uint16_t>(protocol)} +
           swap_bytes(static_cast<std::uint16_t>(transport_size));
}

std::uint64_t pseudo_header_sum(const Frame& frame) {
    const std::uint8_t protocol = frame.kind == Frame::Kind::udp ? ip_protocol::udp : ip_protocol::icmp6;
    return word_sum({frame.addresses(), 2 * frame.address_size()}) +
           pseudo_tail_sum(protocol, frame.transport_size);
}

std::uint64_t ipv4_header_sum(const std::uint8_t* ip) {
    return word_sum({ip, ipv4_header::size_of(ip)});
}

void finish_ipv4_header(std::uint8_t* ip) {
    store_raw<std::uint16_t>(ip + ipv4_header::checksum, 0);
    store_raw(ip + ipv4_header::checksum, static_cast<std::uint16_t>(~fold(ipv4_header_sum(ip))));
}

void write_ipv4_header(std::uint8_t* ip, const Envelope& envelope, std::uint8_t protocol,
                       std::size_t transport_size) {
    const auto total_size = static_cast<std::uint16_t>(ip_header_size(false) + transport_size);
    ip[ipv4_header::version_and_size] = ipv4_header::without_options;
    ip[ipv4_header::traffic_class] = envelope.traffic_class;
    store_be<std::uint16_t>(ip + ipv4_header::total_size, total_size);
    // A packet that cannot be fragmented needs no ID (RFC 6864 4.1).
    store_be<std::uint16_t>(ip + ipv4_header::id, 0);
    store_be<std::uint16_t>(ip + ipv4_header::fragment, ipv4_header::dont_fragment);
    ip[ipv4_header::hop_limit] = envelope.hop_limit;
    ip[ipv4_header::protocol] = protocol;
    store_bytes(ip + ipv4_header::source, envelope.source.address.bytes());
    store_bytes(ip + ipv4_header::destination, envelope.destination.address.bytes());
    finish_ipv4_header(ip);
}

void write_ipv6_header(std::uint8_t* ip, const Envelope& envelope, std::uint8_t protocol,
                       std::size_t transport_size) {
    const std::uint32_t traffic_class = unsigned{envelope.traffic_class} << ipv6_header::traffic_class_shift;
    store_be<std::uint32_t>(ip, 6U << ipv6_header::version_shift | traffic_class);
    store_be<std::uint16_t>(ip + ipv6_header::payload_size, static_cast<std::uint16_t>(transport_size));
    ip[ipv6_header::next_header] = protocol;
    ip[ipv6_header::hop_limit] = envelope.hop_limit;
    store_bytes(ip + ipv6_header::source, envelope.source.address.bytes());
    store_bytes(ip + ipv6_header::destination, envelope.destination.address.bytes());
}

std::uint8_t* write_link_headers(std::uint8_t* at, const Envelope& envelope, std::size_t ip_size) {
    const bool v6 = envelope.v6();
    if (envelope.session == 0)
        return write_tagged_header(at, envelope, v6 ? ether_type::ipv6 : ether_type::ipv4);
    const std::uint16_t protocol = v6 ? ppp_protocol::ipv6 : ppp_protocol::ipv4;
    std::uint8_t* ppp =
        write_pppoe_headers(at, envelope, pppoe_header::session_data, sizeof protocol + ip_size);
    store_be<std::uint16_t>(ppp, protocol);
    return ppp + sizeof protocol;
}

std::uint8_t* write_ip_headers(std::uint8_t* at, const Envelope& envelope, std::uint8_t protocol,
                               std::size_t transport_size) {
    const bool v6 = envelope.v6();
    std::uint8_t* ip = write_link_headers(at, envelope, ip_header_size(v6) + transport_size);
    if (v6) {
        write_ipv6_header(ip, envelope, protocol, transport_size);
    } else {
        write_ipv4_header(ip, envelope, protocol, transport_size);
    }
    return ip + ip_header_size(v6);
}

}  // namespace

Integrity verify_checksums(const Frame& frame) {
    if (!frame.v6 && !sums_to_zero(ipv4_header_sum(frame.network))) return Integrity::bad_ip_header;
    const bool udp = frame.kind == Frame::Kind::udp;
    const std::uint64_t pseudo = pseudo_header_sum(frame);
    const auto udp_field = load_raw<std::uint16_t>(frame.transport + udp_header::checksum);
    if (udp && udp_field == 0) return frame.v6 ? Integrity::bad_transport : Integrity::good;
    if (sums_to_zero(word_sum({frame.transport, frame.transport_size}) + (udp || frame.v6 ? pseudo : 0))) {
        return Integrity::good;
    }
    return udp && udp_field == fold(pseudo) ? Integrity::unfinished : Integrity::bad_transport;
}

bool has_unfinished_checksum(const Frame& frame) {
    return load_raw<std::uint16_t>(frame.transport + udp_header::checksum) ==
               fold(pseudo_header_sum(frame)) &&
           (frame.v6 || sums_to_zero(ipv4_header_sum(frame.network)));
}

void set_traffic_class(std::uint8_t* ip, std::uint8_t traffic_class) {
    if (ip_version_of(ip) == 6) {
        const std::uint32_t kept = load_be<std::uint32_t>(ip) & ~(0xFFU << ipv6_header::traffic_class_shift);
        store_be<std::uint32_t>(ip, kept | std::uint32_t{traffic_class} << ipv6_header::traffic_class_shift);
    } else {
        ip[ipv4_header::traffic_class] = traffic_class;
        finish_ipv4_header(ip);
    }
}

VlanTags VlanTags::from(const std::vector<std::uint16_t>& ids, unsigned priority) {
    VlanTags tags;
    for (const std::uint16_t id : ids) {
        tags.ids.at(tags.count) = id;
        ++tags.count;
    }
    tags.priority = static_cast<std::uint8_t>(priority);
    if (tags.count == 0 && priority != 0) tags.count = 1;
    return tags;
}

VlanTags VlanTags::from_key(VlanKey key) {
    const auto outer = static_cast<std::uint16_t>(key >> vlan_tag::id_bits);
    const auto inner = static_cast<std::uint16_t>(key & vlan_tag::id_mask);
    if (outer != 0) return {.ids = {outer, inner}, .count = 2};
    return inner != 0 ? VlanTags{.ids = {inner}, .count = 1} : VlanTags{};
}

std::uint8_t* write_tagged_header(std::uint8_t* at, const Envelope& envelope, std::uint16_t type) {
    store_bytes(at + ethernet_header::destination, envelope.destination_mac);
    store_bytes(at + ethernet_header::source, envelope.source_mac);
    at += ethernet_header::type;
    const VlanTags& tags = envelope.vlans;
    for (std::size_t i = 0; i < tags.count; ++i) {
        const bool is_outer = i + 1 < tags.count;
        const auto control =
            static_cast<std::uint16_t>(unsigned{tags.priority} << vlan_tag::priority_shift |
                                       (tags.drop_eligible ? vlan_tag::drop_eligible : 0) | tags.ids[i]);
        store_be<std::uint16_t>(at + vlan_tag::type, is_outer ? tags.outer_type : ether_type::vlan);
        store_be<std::uint16_t>(at + vlan_tag::control, control);
        at += vlan_tag_size;
    }
    store_be<std::uint16_t>(at, type);
    return at + sizeof type;
}

std::uint8_t* write_pppoe_headers(std::uint8_t* at, const Envelope& envelope, std::uint8_t code,
                                  std::size_t length) {
    const bool is_data = code == pppoe_header::session_data;
    std::uint8_t* header =
        write_tagged_header(at, envelope, is_data ? ether_type::pppoe_session : ether_type::pppoe_discovery);
    header[pppoe_header::version_and_type] = pppoe_header::only_version_and_type;
    header[pppoe_header::code] = code;
    store_be<std::uint16_t>(header + pppoe_header::session, envelope.session);
    store_be<std::uint16_t>(header + pppoe_header::length, static_cast<std::uint16_t>(length));
    return header + pppoe_header::size;
}

std::uint8_t* write_udp_headers(std::uint8_t* at, const Envelope& envelope, std::size_t payload_size) {
    const std::size_t size = udp_header_size + payload_size;
    std::uint8_t* udp = write_ip_headers(at, envelope, ip_protocol::udp, size);
    store_be<std::uint16_t>(udp + udp_header::source_port, envelope.source.port);
    store_be<std::uint16_t>(udp + udp_header::destination_port, envelope.destination.port);
    store_be<std::uint16_t>(udp + udp_header::length, static_cast<std::uint16_t>(size));
    store_be<std::uint16_t>(udp + udp_header::checksum, 0);
    return udp + udp_header_size;
}

std::uint64_t pseudo_header_sum(const Envelope& envelope, std::uint8_t protocol, std::size_t transport_size) {
    return word_sum(envelope.source.address.bytes()) + word_sum(envelope.destination.address.bytes()) +
           pseudo_tail_sum(protocol, transport_size);
}

void write_first_fragment(std::uint8_t* at, const Envelope& envelope, std::size_t ip_size) {
    const bool v6 = envelope.v6();
    std::uint8_t* udp = write_ip_headers(at, envelope, v6 ? ip_protocol::fragment : ip_protocol::udp,
                                         ip_size - ip_header_size(v6));
    if (v6) {
        std::fill_n(udp, ipv6_fragment::size, 0);
        udp[ipv6_fragment::next_header] = ip_protocol::udp;
        store_be<std::uint16_t>(udp + ipv6_fragment::offset, ipv6_fragment::more_fragments);
        udp += ipv6_fragment::size;
    } else {
        std::uint8_t* ip = udp - ip_header_size(false);
        store_be<std::uint16_t>(ip + ipv4_header::fragment, ipv4_header::more_fragments);
        finish_ipv4_header(ip);
    }
    store_be<std::uint16_t>(udp + udp_header::source_port, envelope.source.port);
    store_be<std::uint16_t>(udp + udp_header::destination_port, envelope.destination.port);
}

void write_udp_frame(std::uint8_t* at, const Envelope& envelope, Bytes payload) {
    std::uint8_t* body = write_udp_headers(at, envelope, payload.size());
    store_bytes(body, payload);
    const Bytes datagram{body - udp_header_size, udp_header_size + payload.size()};
    const std::uint64_t sum =
        pseudo_header_sum(envelope, ip_protocol::udp, datagram.size()) + word_sum(datagram);
    store_raw(body - udp_header::checksum_to_payload, checksum_field(sum));
}

void write_icmp_frame(std::uint8_t* at, const Envelope& envelope, Bytes message) {
    const bool v6 = envelope.v6();
    const std::uint8_t protocol = v6 ? ip_protocol::icmp6 : ip_protocol::icmp;
    std::uint8_t* icmp = write_ip_headers(at, envelope, protocol, message.size());
    store_bytes(icmp, message);
    store_raw<std::uint16_t>(icmp + icmp_header::checksum, 0);
    const std::uint64_t pseudo = v6 ? pseudo_header_sum(envelope, protocol, message.size()) : 0;
    store_raw(icmp + icmp_header::checksum,
              static_cast<std::uint16_t>(~fold(pseudo + word_sum({icmp, message.size()}))));
}

Buffer make_udp_frame(const Envelope& envelope, Bytes payload) {
    Buffer frame(envelope.udp_headers_size() + payload.size());
    write_udp_frame(frame.data(), envelope, payload);
    return frame;
}

Buffer make_icmp_frame(const Envelope& envelope, Bytes message) {
    Buffer frame(envelope.link_header_size() + ip_header_size(envelope.v6()) + message.size());
    write_icmp_frame(frame.data(), envelope, message);
    return frame;
}

}  // namespace loadline
