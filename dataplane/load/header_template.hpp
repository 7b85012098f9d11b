// The headers of a sender's packets of one size, ready but for their sequence numbers.
#pragma once

#include <algorithm>

#include "config/choices.hpp"
#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/checksum.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {

// The byte that a fixed payload repeats.
constexpr std::uint8_t fill_byte(Payload payload) {
    if (payload == Payload::ones) return 0xFF;
    return payload == Payload::alternating ? 0x55 : 0;
}

// What the header says at one moment, whatever the packet's size.
struct Timestamp {
    WallTime time;
    TestAction action = TestAction::test;
    bool rx_stopped = false;
    WireTime status_time;  // this and the rest echo the newest Status PDU, if one has come
    std::uint16_t status_tag = compact_pdu::no_echo;
    std::uint16_t status_errors = 0;
    Duration held{};
    bool precise_echo = false;  // give `held` in nanoseconds, in place of the echoed seconds
};

// Headers end where the padding starts, at a cache line's edge. All that changes from packet to packet is
// then in the line before that edge, the tail. A compact header starts where any other would, and its packet
// ends before the edge.
class alignas(16) HeaderTemplate {
public:
    static constexpr std::size_t tail_size = 64;
    static constexpr std::size_t max_size = max_link_header_size + udp_overhead(true) + load_pdu::header_size;

    void set_size(const Envelope& envelope, std::uint16_t ip_size, Payload payload);

    void timestamp(const Timestamp& timestamp);
    // For so long after its timestamp, write_later_tail() gives what a new timestamp would, if only the time
    // has changed.
    [[nodiscard]] Duration timestamp_lasts() const {
        const std::int64_t time_wraps = is_compact() ? std::int64_t{1} << 32 : 1'000'000'000;
        return Duration{std::min<std::int64_t>(time_wraps - time_ns_, UINT32_MAX - held_ns_)};
    }
    [[gnu::always_inline]] void prefetch() const {
        __builtin_prefetch(this);
        __builtin_prefetch(&bytes_[max_size - tail_size]);
    }

    [[nodiscard]] std::uint16_t ip_size() const { return ip_size_; }
    [[nodiscard]] std::size_t frame_size() const { return frame_size_; }
    [[nodiscard]] std::size_t padding_size() const { return padding_size_; }

    // Writes the part of the headers before the tail.
    void write_head(std::uint8_t* padding) const {
        std::memcpy(padding - max_size, bytes_.data(), max_size - tail_size);
    }

    // A random payload must have the word sum zero.
    void write_tail(std::uint8_t* padding, std::uint32_t number, bool header_checksum) const {
        std::uint8_t* pdu = padding - load_pdu::header_size;
        const std::uint32_t sequence = swap_bytes(number);
        std::memcpy(padding - tail_size, bytes_.data() + bytes_.size() - tail_size, tail_size);
        store_raw(pdu + load_pdu::sequence, sequence);
        std::uint64_t pdu_sum = pdu_sum_ + sequence;
        if (header_checksum && !is_compact()) {
            store_raw(pdu + load_pdu::checksum, checksum_field(pdu_sum));
            pdu_sum = 0;  // with its checksum, the header adds nothing
        }
        store_raw(pdu - udp_header::checksum_to_payload, checksum_field(envelope_sum_ + pdu_sum));
    }

    // With many flows each packet has a time of its own. This is for a header with no checksum.
    [[gnu::always_inline]] void write_later_tail(std::uint8_t* padding, std::uint32_t number,
                                                 Duration later) const {
        std::memcpy(padding - tail_size, bytes_.data() + bytes_.size() - tail_size, tail_size);
        std::uint8_t* pdu = padding - load_pdu::header_size;
        const std::uint32_t sequence = swap_bytes(number);
        store_raw(pdu + load_pdu::sequence, sequence);
        const auto later_ns = static_cast<std::uint32_t>(later.count());
        const std::uint64_t times_sum = write_times(pdu, time_ns_ + later_ns, held_ns_ + later_ns);
        store_raw(pdu - udp_header::checksum_to_payload,
                  checksum_field(times_sum + timeless_sum_ + sequence));
    }

private:
    // Which words change with the time, beside the send time.
    enum class Times : std::uint8_t { none, held_ms, held_ms_and_ns, compact };

    // Writes the words that change with the time, and returns their sum for the checksum.
    [[gnu::always_inline]] std::uint64_t write_times(std::uint8_t* pdu, std::uint32_t time_ns,
                                                     std::uint64_t held) const {
        std::uint64_t sum = 0;
        const auto put = [&](std::size_t offset, auto value) {
            store_be<decltype(value)>(pdu + offset, value);
            sum += swap_bytes(value);
        };
        const auto held_ns = static_cast<std::uint32_t>(std::min<std::uint64_t>(held, UINT32_MAX));
        if (is_compact()) [[unlikely]] {
            put(compact_pdu::time_low, time_ns);
            put(compact_pdu::held, held_ns);
            return sum;
        }
        put(load_pdu::send_time + load_pdu::nanoseconds, time_ns);
        if (times_ == Times::none) [[unlikely]]
            return sum;
        put(load_pdu::response_delay,
            static_cast<std::uint16_t>((held + 500'000) / 1'000'000));  // to the nearest ms
        if (times_ == Times::held_ms_and_ns) put(load_pdu::status_time, held_ns);
        return sum;
    }

    [[nodiscard]] bool is_compact() const { return times_ == Times::compact; }
    std::uint8_t* pdu() { return bytes_.data() + bytes_.size() - load_pdu::header_size; }

    // write_head() and write_later_tail() read two cache lines, from here to the end of bytes_.
    std::uint32_t timeless_sum_ = 0;  // both sums below, without the words that change with the time
    std::uint32_t time_ns_ = 0;       // time_ns_ and held_ns_ are as last written
    std::uint32_t held_ns_ = 0;
    std::uint16_t ip_size_ = 0;
    std::uint16_t frame_size_ = 0;
    Times times_ = Times::none;
    alignas(2) std::array<std::uint8_t, max_size> bytes_{};
    std::uint64_t envelope_sum_ = 0;  // the pseudo-header, the UDP header and a fixed payload
    std::uint64_t pdu_sum_ = 0;       // the PDU's header without its number
    std::uint16_t padding_size_ = 0;
};

}  // namespace loadline
