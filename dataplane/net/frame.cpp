#include "dataplane/net/frame.hpp"

#include "dataplane/net/checksum.hpp"

namespace loadline {
namespace {

constexpr std::uint16_t dont_fragment = 0x4000;

std::uint64_t pseudo_tail_sum(std::uint8_t protocol, std::size_t transport_size) {
    return std::uint64_t{swap_bytes<std::uint16_t>(protocol)} +
           swap_bytes(static_cast<std::uint16_t>(transport_size));
}

std::uint64_t ipv4_header_sum(const std::uint8_t* ip) {
    return word_sum({ip, std::size_t{ip[0] & 15U} * 4});
}

void finish_ipv4_header(std::uint8_t* ip) {
    store_raw<std::uint16_t>(ip + 10, 0);
    store_raw(ip + 10, static_cast<std::uint16_t>(~fold(ipv4_header_sum(ip))));
}

std::uint8_t* write_ip_headers(std::uint8_t* at, const Envelope& envelope, std::uint8_t protocol,
                               std::size_t transport_size) {
    const bool v6 = envelope.v6();
    std::uint8_t* ip = write_link_header(at, envelope, v6 ? ether_type::ipv6 : ether_type::ipv4);
    if (v6) {
        store_be<std::uint32_t>(ip, 6U << 28 | std::uint32_t{envelope.traffic_class} << 20);
        store_be<std::uint16_t>(ip + 4, static_cast<std::uint16_t>(transport_size));
        ip[6] = protocol;
        ip[7] = envelope.hop_limit;
        store_bytes(ip + 8, envelope.source.address.bytes());
        store_bytes(ip + 24, envelope.destination.address.bytes());
    } else {
        ip[0] = 0x45;
        ip[1] = envelope.traffic_class;
        store_be<std::uint16_t>(ip + 2, static_cast<std::uint16_t>(ip_header_size(false) + transport_size));
        store_be<std::uint16_t>(ip + 4, 0);  // a packet that cannot be fragmented needs no ID (RFC 6864 4.1)
        store_be<std::uint16_t>(ip + 6, dont_fragment);
        ip[8] = envelope.hop_limit;
        ip[9] = protocol;
        store_bytes(ip + 12, envelope.source.address.bytes());
        store_bytes(ip + 16, envelope.destination.address.bytes());
        finish_ipv4_header(ip);
    }
    return ip + ip_header_size(v6);
}

}  // namespace

Integrity verify_checksums(const Frame& frame) {
    if (!frame.v6 && !sums_to_zero(ipv4_header_sum(frame.network))) return Integrity::bad_ip_header;
    const bool udp = frame.kind == Frame::Kind::udp;
    const std::uint64_t pseudo =
        word_sum({frame.addresses(), 2 * frame.address_size()}) +
        pseudo_tail_sum(udp ? ip_protocol::udp : ip_protocol::icmp6, frame.transport_size);
    const auto udp_field = load_raw<std::uint16_t>(frame.transport + 6);
    if (udp && udp_field == 0) return frame.v6 ? Integrity::bad_transport : Integrity::good;
    if (sums_to_zero(word_sum({frame.transport, frame.transport_size}) + (udp || frame.v6 ? pseudo : 0))) {
        return Integrity::good;
    }
    return udp && udp_field == fold(pseudo) ? Integrity::unfinished : Integrity::bad_transport;
}

void set_traffic_class(std::uint8_t* ip, std::uint8_t traffic_class) {
    if (ip[0] >> 4 == 6) {
        const unsigned kept = load_be<std::uint16_t>(ip) & 0xF00FU;
        store_be<std::uint16_t>(ip, static_cast<std::uint16_t>(kept | unsigned{traffic_class} << 4));
    } else {
        ip[1] = traffic_class;
        finish_ipv4_header(ip);
    }
}

VlanTags VlanTags::from(const std::vector<std::uint16_t>& ids, unsigned priority) {
    VlanTags tags;
    for (const std::uint16_t id : ids) tags.ids.at(tags.count++) = id;
    tags.priority = static_cast<std::uint8_t>(priority);
    if (tags.count == 0 && priority != 0) tags.count = 1;
    return tags;
}

std::uint8_t* write_link_header(std::uint8_t* at, const Envelope& envelope, std::uint16_t type) {
    store_bytes(at, envelope.destination_mac);
    store_bytes(at + 6, envelope.source_mac);
    at += 12;
    const VlanTags& tags = envelope.vlans;
    for (std::size_t i = 0; i < tags.count; ++i, at += vlan_tag_size) {
        store_be<std::uint16_t>(at, i + 1 < tags.count ? ether_type::service_vlan : ether_type::vlan);
        store_be<std::uint16_t>(at + 2, static_cast<std::uint16_t>(tags.priority << 13 | tags.ids[i]));
    }
    store_be<std::uint16_t>(at, type);
    return at + 2;
}

std::uint8_t* write_udp_headers(std::uint8_t* at, const Envelope& envelope, std::size_t payload_size) {
    const std::size_t size = udp_header_size + payload_size;
    std::uint8_t* udp = write_ip_headers(at, envelope, ip_protocol::udp, size);
    store_be<std::uint16_t>(udp, envelope.source.port);
    store_be<std::uint16_t>(udp + 2, envelope.destination.port);
    store_be<std::uint16_t>(udp + 4, static_cast<std::uint16_t>(size));
    store_be<std::uint16_t>(udp + 6, 0);
    return udp + udp_header_size;
}

std::uint64_t pseudo_header_sum(const Envelope& envelope, std::uint8_t protocol, std::size_t transport_size) {
    return word_sum(envelope.source.address.bytes()) + word_sum(envelope.destination.address.bytes()) +
           pseudo_tail_sum(protocol, transport_size);
}

Buffer make_udp_frame(const Envelope& envelope, Bytes payload) {
    Buffer frame(envelope.udp_headers_size() + payload.size());
    std::uint8_t* body = write_udp_headers(frame.data(), envelope, payload.size());
    store_bytes(body, payload);
    const Bytes datagram{body - udp_header_size, udp_header_size + payload.size()};
    store_raw(body - 2, checksum_field(pseudo_header_sum(envelope, ip_protocol::udp, datagram.size()) +
                                       word_sum(datagram)));
    return frame;
}

Buffer make_icmp_frame(const Envelope& envelope, Bytes message) {
    const bool v6 = envelope.v6();
    const std::uint8_t protocol = v6 ? ip_protocol::icmp6 : ip_protocol::icmp;
    Buffer frame(envelope.link_header_size() + ip_header_size(v6) + message.size());
    std::uint8_t* icmp = write_ip_headers(frame.data(), envelope, protocol, message.size());
    store_bytes(icmp, message);
    store_raw<std::uint16_t>(icmp + 2, 0);
    const std::uint64_t pseudo = v6 ? pseudo_header_sum(envelope, protocol, message.size()) : 0;
    store_raw(icmp + 2, static_cast<std::uint16_t>(~fold(pseudo + word_sum({icmp, message.size()}))));
    return frame;
}

}  // namespace loadline
