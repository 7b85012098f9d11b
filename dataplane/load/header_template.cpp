#include "dataplane/load/header_template.hpp"

#include <algorithm>

namespace loadline {
namespace {

std::uint64_t fill_sum(Payload payload, std::size_t size) {
    const std::uint64_t byte = fill_byte(payload);
    return size / 2 * (byte << 8 | byte) + size % 2 * byte;
}

}  // namespace

void HeaderTemplate::set_size(const Envelope& envelope, std::uint16_t ip_size, Payload payload) {
    const std::size_t payload_size = ip_size - udp_overhead(envelope.v6());
    ip_size_ = ip_size;
    frame_size_ = static_cast<std::uint16_t>(envelope.link_header_size() + ip_size);
    times_ = payload_size < load_pdu::header_size ? Times::compact : Times::none;
    padding_size_ = static_cast<std::uint16_t>(is_compact() ? 0 : payload_size - load_pdu::header_size);
    write_udp_headers(pdu() - envelope.udp_headers_size(), envelope, payload_size);
    std::fill_n(pdu(), load_pdu::header_size, 0);

    envelope_sum_ = pseudo_header_sum(envelope, ip_protocol::udp, udp_header_size + payload_size) +
                    word_sum({pdu() - udp_header_size, udp_header_size}) + fill_sum(payload, padding_size_);
}

// This writes whole words and sums them as it goes, since reading back what was written in pieces stalls the
// CPU.
void HeaderTemplate::timestamp(const Timestamp& timestamp) {
    std::uint64_t sum = 0;
    const auto put = [&](std::size_t offset, std::uint32_t word) {
        store_be<std::uint32_t>(pdu() + offset, word);
        sum += swap_bytes(word);
    };
    const auto halves = [](std::uint32_t high, std::uint32_t low) { return high << 16 | (low & UINT16_MAX); };
    const std::uint32_t action = static_cast<std::uint32_t>(timestamp.action) << 8;
    if (is_compact()) {
        const auto time_ns = static_cast<std::uint64_t>(timestamp.time.time_since_epoch().count());
        time_ns_ = static_cast<std::uint32_t>(time_ns);
        put(0, halves(compact_pdu::id, action | static_cast<std::uint8_t>(time_ns >> 32)));
        put(compact_pdu::echo_tag, halves(timestamp.status_tag, 0));
    } else {
        const WireTime sent = WireTime::from(timestamp.time);
        time_ns_ = sent.nanoseconds;
        times_ = timestamp.precise_echo ? Times::held_ms_and_ns : Times::held_ms;
        if (timestamp.status_time == WireTime{}) times_ = Times::none;
        put(0, halves(load_pdu::id, action | (timestamp.rx_stopped ? 1 : 0)));
        put(load_pdu::payload_size,
            halves(padding_size_ + std::uint32_t{load_pdu::header_size}, timestamp.status_errors));
        put(load_pdu::status_time, times_ == Times::held_ms_and_ns ? 0 : timestamp.status_time.seconds);
        put(load_pdu::status_time + load_pdu::nanoseconds, timestamp.status_time.nanoseconds);
        put(load_pdu::send_time, sent.seconds);
        put(load_pdu::response_delay, 0);
    }
    const auto held = static_cast<std::uint64_t>(timestamp.held.count());
    held_ns_ = static_cast<std::uint32_t>(std::min<std::uint64_t>(held, UINT32_MAX));
    timeless_sum_ = fold(envelope_sum_ + sum);
    pdu_sum_ = sum + write_times(pdu(), time_ns_, held);
}

}  // namespace loadline
