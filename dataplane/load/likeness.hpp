// The headers that a flow's packets of one size have in common. A frame that has them needs no parsing.
#pragma once

#include <algorithm>
#include <array>

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {

// Two frames are alike if they differ at most in their IPv4 ID, their checksums, and the load's sequence
// number, response delay and nanoseconds. So they have one flow, marking, size, action, echo and second.
class Likeness {
public:
    // A caller's word for all that it knows of a frame beside its bytes: its size, where its PDU starts, and
    // that its checksums are good. Zero is of no frame.
    using Label = std::uint32_t;

    Likeness() = default;

    // `frame` starts at `start`, and is load that was `sent` then. Its buffer has room for a whole header.
    Likeness(const std::uint8_t* start, const Frame& frame, Label label, Instant sent)
        : label_(label),
          ip_size_(static_cast<std::uint16_t>(frame.ip_size)),
          pdu_offset_(static_cast<std::uint8_t>(frame.udp_payload().data() - start)) {
        const std::uint8_t* pdu = frame.udp_payload().data();
        const bool is_compact = compact_pdu::is_compact(frame.udp_payload());
        time_offset_ = is_compact ? compact_pdu::time_low : load_pdu::send_time + load_pdu::nanoseconds;
        mask_ = mask_for(frame.v6, is_compact);
        head_ = head_at(pdu);
        tail_ = load_raw<Tail>(pdu - before_pdu);
        epoch_ = sent - Duration{load_be<std::uint32_t>(pdu + time_offset_)};
    }

    // IP options would move the fields that may differ.
    static bool can_be_of(const Frame& frame) {
        return std::cmp_equal(frame.transport - frame.network, ip_header_size(frame.v6));
    }

    [[nodiscard]] Label label() const { return label_; }
    [[nodiscard]] std::uint32_t ip_size() const { return ip_size_; }

    // These two are for a frame with its label.
    [[nodiscard, gnu::always_inline]] bool is_of(const std::uint8_t* pdu) const {
        Block change{};
        for (std::size_t i = 0; i < tail_.size(); ++i) {
            const std::size_t at = i * sizeof(Block);
            change |= (load_raw<Block>(pdu - before_pdu + at) ^ tail_[i]) & load_raw<Block>(mask_ + at);
        }
        if (pdu_offset_ > before_pdu + ethernet_header::type) {
            const Head head = head_at(pdu);
            for (std::size_t i = 0; i < head.size(); ++i) change |= head[i] ^ head_[i];
        }
        return (change[0] | change[1]) == 0;
    }
    [[nodiscard]] Instant sent(const std::uint8_t* pdu) const {
        return epoch_ + Duration{load_be<std::uint32_t>(pdu + time_offset_)};
    }

    // Of a plain IPv4 frame, nothing before this is read.
    [[nodiscard]] const void* busy_part() const { return &tail_; }

private:
    // SSE2, which every x86-64 CPU has.
    using Block = std::uint64_t __attribute__((vector_size(16)));
    // The load's header, and as much before it. That is all of plain IPv4, from Ethernet's type on.
    using Tail = std::array<Block, 4>;
    static constexpr std::size_t before_pdu = sizeof(Tail) - load_pdu::header_size;
    // What tags, PPPoE and IPv6 put before that. Its blocks may overlap.
    using Head = std::array<Block, 3>;
    static_assert(max_link_header_size + udp_overhead(true) <= sizeof(Head) + before_pdu);

    [[nodiscard, gnu::always_inline]] Head head_at(const std::uint8_t* pdu) const {
        const std::uint8_t* start = pdu - pdu_offset_;
        const std::size_t last =
            std::max<std::size_t>(pdu_offset_, before_pdu + sizeof(Block)) - before_pdu - sizeof(Block);
        return {load_raw<Block>(start), load_raw<Block>(start + last / 2), load_raw<Block>(start + last)};
    }

    // Has a zero for each byte of the tail that may differ.
    static const std::uint8_t* mask_for(bool v6, bool is_compact) {
        constexpr auto mask = [](bool of_v6, bool of_compact) {
            std::array<std::uint8_t, sizeof(Tail)> bytes{};
            bytes.fill(UINT8_MAX);
            const auto leave_out = [&](std::size_t at, std::size_t size) {
                std::fill_n(&bytes.at(at), size, 0);
            };
            if (!of_v6) {
                leave_out(before_pdu - udp_overhead(false) + ipv4_header::id, 2);
                leave_out(before_pdu - udp_overhead(false) + ipv4_header::checksum, 2);
            }
            leave_out(before_pdu - udp_header::checksum_to_payload, 2);
            leave_out(before_pdu + load_pdu::sequence, 4);
            if (of_compact) {
                leave_out(before_pdu + compact_pdu::time_low, 4);
                leave_out(before_pdu + compact_pdu::held, load_pdu::header_size - compact_pdu::held);
            } else {
                leave_out(before_pdu + load_pdu::status_time, 4);  // a precise echo has its delay here
                leave_out(before_pdu + load_pdu::send_time + load_pdu::nanoseconds, 4);
                leave_out(before_pdu + load_pdu::response_delay, 2);
            }
            return bytes;
        };
        alignas(sizeof(Tail)) static constexpr std::array masks{mask(false, false), mask(false, true),
                                                                mask(true, false), mask(true, true)};
        return masks.at((v6 ? 2U : 0U) + (is_compact ? 1U : 0U)).data();
    }

    Head head_{};
    Tail tail_{};
    const std::uint8_t* mask_ = nullptr;
    Instant epoch_{};  // when a packet with zero for its nanoseconds was sent
    Label label_ = 0;
    std::uint16_t ip_size_ = 0;
    std::uint8_t pdu_offset_ = 0;
    std::uint8_t time_offset_ = 0;
};

}  // namespace loadline
