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
struct Stamp {
    WallTime time;
    TestAction action = TestAction::test;
    bool rx_stopped = false;
    WireTime status_time;  // this and the next three: of the newest Status PDU, if one has come
    std::uint16_t status_tag = compact_pdu::no_echo;
    std::uint16_t status_errors = 0;
    Duration held{};
    bool precise_echo = false;  // give that time in nanoseconds, in place of the echoed seconds
};

// Headers end where the padding starts, at a cache line's edge. All that changes from packet to packet is
// then in the line before that edge, the tail. A compact header starts where any other would, and its packet
// ends before the edge.
class HeaderTemplate {
public:
    static constexpr std::size_t tail_size = 64;
    static constexpr std::size_t max_size = max_link_header_size + udp_overhead(true) + load_pdu::header_size;

    void set_size(const Envelope& envelope, std::uint16_t ip_size, Payload payload);

    void stamp(const Stamp& stamp);
    // For so long after its stamp, write_later_tail() gives what a new stamp would, if only the time has
    // changed.
    [[nodiscard]] Duration stamp_lasts() const {
        return Duration{(is_compact_ ? std::int64_t{1} << 32 : 1'000'000'000) - time_ns_};
    }

    [[nodiscard]] std::uint16_t ip_size() const { return ip_size_; }
    [[nodiscard]] std::size_t frame_size() const { return frame_size_; }
    [[nodiscard]] std::size_t padding_size() const { return padding_size_; }

    // All that may lie before the tail.
    void write_head(std::uint8_t* padding) const {
        std::memcpy(padding - max_size, bytes_.data() + bytes_.size() - max_size, max_size - tail_size);
    }

    // `padding_sum` is the word sum of a random payload, and zero for a fixed one.
    void write_tail(std::uint8_t* padding, std::uint32_t number, std::uint64_t padding_sum,
                    bool header_checksum) const {
        std::uint8_t* pdu = padding - load_pdu::header_size;
        const std::uint32_t sequence = swap_bytes(number);
        std::memcpy(padding - tail_size, bytes_.data() + bytes_.size() - tail_size, tail_size);
        store_raw(pdu + load_pdu::sequence, sequence);
        std::uint64_t pdu_sum = pdu_sum_ + sequence;
        if (header_checksum && !is_compact_) {
            store_raw(pdu + load_pdu::checksum, checksum_field(pdu_sum));
            pdu_sum = 0;  // with its checksum, the header adds nothing
        }
        store_raw(pdu - udp_header::checksum_to_payload,
                  checksum_field(envelope_sum_ + pdu_sum + padding_sum));
    }

    // With many flows each packet has a time of its own. This is for a fixed payload, and no checksum of the
    // header.
    [[gnu::always_inline]] void write_later_tail(std::uint8_t* padding, std::uint32_t number,
                                                 Duration later) const {
        std::memcpy(padding - tail_size, bytes_.data() + bytes_.size() - tail_size, tail_size);
        std::uint8_t* pdu = padding - load_pdu::header_size;
        const std::uint32_t sequence = swap_bytes(number);
        store_raw(pdu + load_pdu::sequence, sequence);
        store_raw(pdu - udp_header::checksum_to_payload,
                  checksum_field(timeless_sum_ + sequence + write_times(pdu, later)));
    }

private:
    // The words that change with the time. Returns their sum.
    [[gnu::always_inline]] std::uint64_t write_times(std::uint8_t* pdu, Duration later) const {
        std::uint64_t sum = 0;
        const auto put = [&](std::size_t offset, auto value) {
            store_be<decltype(value)>(pdu + offset, value);
            sum += swap_bytes(value);
        };
        const auto held = static_cast<std::uint64_t>((held_ + later).count());
        const auto held_ns = static_cast<std::uint32_t>(std::min<std::uint64_t>(held, UINT32_MAX));
        const auto time_ns = time_ns_ + static_cast<std::uint32_t>(later.count());
        if (is_compact_) {
            put(compact_pdu::time_low, time_ns);
            put(compact_pdu::held, held_ns);
            return sum;
        }
        put(load_pdu::send_time + load_pdu::nanoseconds, time_ns);
        if (tells_held_ns_) put(load_pdu::status_time, held_ns);
        if (has_echo_)
            put(load_pdu::response_delay,
                static_cast<std::uint16_t>((held + 500'000) / 1'000'000));  // to the nearest ms
        return sum;
    }

    std::uint8_t* pdu() { return bytes_.data() + bytes_.size() - load_pdu::header_size; }

    alignas(16) std::array<std::uint8_t, 112> bytes_{};
    static_assert(max_size <= sizeof bytes_);
    std::uint64_t envelope_sum_ = 0;  // the pseudo-header, the UDP header and a fixed payload
    std::uint64_t pdu_sum_ = 0;       // the PDU's header without its number
    std::uint64_t timeless_sum_ = 0;  // both, without the words that change with the time
    Duration held_{};                 // these two as at the stamp
    std::uint32_t time_ns_ = 0;
    std::uint16_t ip_size_ = 0;
    std::uint16_t frame_size_ = 0;
    std::uint16_t padding_size_ = 0;
    bool is_compact_ = false;
    bool has_echo_ = false;
    bool tells_held_ns_ = false;
};

}  // namespace loadline
