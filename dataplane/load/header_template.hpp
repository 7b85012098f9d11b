// The headers of a sender's packets of one size, ready but for their sequence numbers.
#pragma once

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
