#include "dataplane/port/made_frames.hpp"

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/port/mbuf.hpp"

namespace loadline {
namespace {

// A buffer for a frame whose first `head_size` bytes end where the payload starts. If no more is written, the
// buffer keeps its fill for the next sender.
rte_mbuf* take_for(TxPool& pool, std::size_t head_size, std::size_t size) {
    rte_mbuf* buffer = nullptr;
    if (size > head_size + pool.payload_room() || pool.take({&buffer, 1}) == 0) return nullptr;
    TxPool::tag(buffer).shape = 0;
    TxPool::set_frame(buffer, TxPool::payload_offset - head_size, size);
    mark_checksums_good(buffer);
    return buffer;
}

// A Load PDU whose stated size is wrong is not plain, since the receiver then reads past its header.
bool is_plain_load(Bytes payload) {
    return payload.size() >= load_pdu::header_size && load_pdu::is_load(payload) &&
           load_be<std::uint16_t>(&payload[load_pdu::payload_size]) == payload.size();
}

}  // namespace

void mark_checksums_good(rte_mbuf* buffer) {
    buffer->ol_flags |= checksums_good;
}

rte_mbuf* make_datagram(TxPool& pool, const Envelope& envelope, Bytes payload) {
    const std::size_t headers_size = envelope.udp_headers_size();
    rte_mbuf* buffer = take_for(pool, headers_size + load_pdu::header_size, headers_size + payload.size());
    if (buffer == nullptr) return nullptr;
    if (is_plain_load(payload)) {
        store_bytes(write_udp_headers(bytes_of(buffer).data(), envelope, payload.size()),
                    payload.first(load_pdu::header_size));
    } else {
        TxPool::spoil(buffer);
        write_udp_frame(bytes_of(buffer).data(), envelope, payload);
    }
    return buffer;
}

rte_mbuf* make_first_fragment(TxPool& pool, const Envelope& envelope, std::size_t ip_size) {
    const std::size_t head_size = envelope.udp_headers_size() + (envelope.v6() ? ipv6_fragment::size : 0);
    const std::size_t size = envelope.link_header_size() + ip_size;
    rte_mbuf* buffer = size < head_size ? nullptr : take_for(pool, head_size, size);
    if (buffer != nullptr) write_first_fragment(bytes_of(buffer).data(), envelope, ip_size);
    return buffer;
}

rte_mbuf* make_icmp_error(TxPool& pool, const Envelope& ours, const IcmpMessage& message) {
    // The quoted headers are written with a link header before them, which the message's own then covers.
    constexpr std::size_t start = max_link_header_size;
    std::array<std::uint8_t, start + icmp_header_size + udp_overhead(true)> bytes{};
    write_udp_headers(&bytes[start + icmp_header_size - ours.link_header_size()], ours, 0);
    const MutableBytes icmp = MutableBytes{bytes}.subspan(start, icmp_header_size + udp_overhead(ours.v6()));
    std::ranges::fill(icmp.first(icmp_header_size), 0);
    icmp[icmp_header::type] = message.type;
    icmp[icmp_header::code] = message.code;
    store_be<std::uint16_t>(&icmp[icmp_header::mtu], static_cast<std::uint16_t>(message.mtu));

    const Envelope back{.source_mac = ours.destination_mac,
                        .destination_mac = ours.source_mac,
                        .source = {message.sender},
                        .destination = {ours.source.address}};
    const std::size_t headers_size = back.link_header_size() + ip_header_size(back.v6());
    rte_mbuf* buffer = take_for(pool, headers_size, headers_size + icmp.size());
    if (buffer == nullptr) return nullptr;
    TxPool::spoil(buffer);
    write_icmp_frame(bytes_of(buffer).data(), back, icmp);
    return buffer;
}

}  // namespace loadline
