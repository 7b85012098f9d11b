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

    // With many flows this runs for each packet. It writes whole words and sums them as it goes, since
    // reading back what was written in pieces stalls the CPU.
    [[gnu::always_inline]] void stamp(const Stamp& stamp) {
        std::uint64_t sum = 0;
        const auto put = [&](std::size_t offset, std::uint32_t word) {
            store_be<std::uint32_t>(pdu() + offset, word);
            sum += swap_bytes(word);
        };
        const auto halves = [](std::uint32_t high, std::uint32_t low) {
            return high << 16 | (low & UINT16_MAX);
        };
        const std::uint32_t action = static_cast<std::uint32_t>(stamp.action) << 8;
        const auto held_ns =
            static_cast<std::uint32_t>(std::min<std::int64_t>(stamp.held.count(), UINT32_MAX));
        if (is_compact_) {
            const auto time_ns = static_cast<std::uint64_t>(stamp.time.time_since_epoch().count());
            put(0, halves(compact_pdu::id, action | static_cast<std::uint8_t>(time_ns >> 32)));
            put(compact_pdu::time_low, static_cast<std::uint32_t>(time_ns));
            put(compact_pdu::echo_tag, halves(stamp.status_tag, held_ns >> 16));
            put(compact_pdu::held + 2, halves(held_ns, 0));
        } else {
            const WireTime sent = WireTime::from(stamp.time);
            put(0, halves(load_pdu::id, action | (stamp.rx_stopped ? 1 : 0)));
            put(load_pdu::payload_size,
                halves(padding_size_ + std::uint32_t{load_pdu::header_size}, stamp.status_errors));
            put(load_pdu::send_time, sent.seconds);
            put(load_pdu::send_time + load_pdu::nanoseconds, sent.nanoseconds);
            if (stamp.status_time != WireTime{}) {
                put(load_pdu::status_time, stamp.precise_echo ? held_ns : stamp.status_time.seconds);
                put(load_pdu::status_time + load_pdu::nanoseconds, stamp.status_time.nanoseconds);
                put(load_pdu::response_delay,
                    halves(static_cast<std::uint32_t>((stamp.held + 500us) / 1ms), 0));  // to the nearest
            }
        }
        pdu_sum_ = sum;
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

private:
    std::uint8_t* pdu() { return bytes_.data() + bytes_.size() - load_pdu::header_size; }

    alignas(64) std::array<std::uint8_t, 128> bytes_{};
    std::uint64_t envelope_sum_ = 0;  // the pseudo-header, the UDP header and a fixed payload
    std::uint64_t pdu_sum_ = 0;       // the PDU's header without its number
    std::uint16_t ip_size_ = 0;
    std::uint16_t frame_size_ = 0;
    std::uint16_t padding_size_ = 0;
    bool is_compact_ = false;
};

}  // namespace loadline
