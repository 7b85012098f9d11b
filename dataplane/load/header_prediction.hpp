// The headers that a flow's packets of one size have in common. A frame that has them needs no parsing.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {

// Two frames are alike if they differ at most in their IPv4 ID, their checksums, and the load's sequence
// number, response delay and nanoseconds. So they have one flow, marking, size, action, echo and second.
class HeaderPrediction {
public:
    // The caller's summary of what it knows of a frame beside its bytes: its size, where its PDU starts, and
    // that its checksums are good. Zero matches no frame.
    using Label = std::uint32_t;

    HeaderPrediction() = default;

    // `frame` starts at `start`, and is load that was `sent` then. Its buffer has room for a whole header.
    HeaderPrediction(const std::uint8_t* start, const Frame& frame, Label label, Instant sent)
        : label_(label),
          ip_size_(static_cast<std::uint16_t>(frame.ip_size)),
          pdu_offset_(static_cast<std::uint8_t>(frame.udp_payload().data() - start)) {
        const std::uint8_t* pdu = frame.udp_payload().data();
        kind_ = static_cast<std::uint8_t>((frame.v6 ? v6_bit : 0) |
                                          (compact_pdu::is_compact(frame.udp_payload()) ? compact_bit : 0));
        head_ = head_at(pdu);
        tail_ = load_raw<Tail>(pdu - before_pdu);
        epoch_ = sent - nanoseconds_in(pdu);
    }

    // IP options would move the fields that may differ.
    static bool can_be_of(const Frame& frame) {
        return std::cmp_equal(frame.transport - frame.network, ip_header_size(frame.v6));
    }

    [[nodiscard]] Label label() const { return label_; }
    [[nodiscard]] std::uint32_t ip_size() const { return ip_size_; }

    // is_of() and sent() are only for a frame whose label matches.
    [[nodiscard, gnu::always_inline]] bool is_of(const std::uint8_t* pdu) const {
        const std::uint8_t* mask = masks[kind_].data();
        Block change{};
        for (std::size_t i = 0; i < tail_.size(); ++i) {
            const std::size_t at = i * sizeof(Block);
            change |= (load_raw<Block>(pdu - before_pdu + at) ^ tail_[i]) & load_raw<Block>(mask + at);
        }
        if (pdu_offset_ > before_pdu + ethernet_header::type) {
            const Head head = head_at(pdu);
            for (std::size_t i = 0; i < head.size(); ++i) change |= head[i] ^ head_[i];
        }
        return (change[0] | change[1]) == 0;
    }
    [[nodiscard]] Instant sent(const std::uint8_t* pdu) const { return epoch_ + nanoseconds_in(pdu); }

    // For a plain IPv4 frame, nothing before this offset is read.
    static constexpr std::size_t head_size = 48;

private:
    // SSE2, which every x86-64 CPU has.
    using Block = std::uint64_t __attribute__((vector_size(16)));
    // The Load PDU's header, and as many bytes before it. For plain IPv4 that is all from the EtherType on.
    using Tail = std::array<Block, 4>;
    static constexpr std::size_t before_pdu = sizeof(Tail) - load_pdu::header_size;
    // What tags, PPPoE and IPv6 put before the tail. The blocks may overlap.
    using Head = std::array<Block, head_size / sizeof(Block)>;
    static_assert(max_link_header_size + udp_overhead(true) <= sizeof(Head) + before_pdu);

    [[nodiscard, gnu::always_inline]] Head head_at(const std::uint8_t* pdu) const {
        const std::uint8_t* start = pdu - pdu_offset_;
        const std::size_t last =
            std::max<std::size_t>(pdu_offset_, before_pdu + sizeof(Block)) - before_pdu - sizeof(Block);
        return {load_raw<Block>(start), load_raw<Block>(start + last / 2), load_raw<Block>(start + last)};
    }

    [[nodiscard]] Duration nanoseconds_in(const std::uint8_t* pdu) const {
        if ((kind_ & compact_bit) != 0) [[unlikely]]
            return Duration{load_be<std::uint32_t>(pdu + compact_pdu::time_low)};
        return Duration{load_be<std::uint32_t>(pdu + load_pdu::send_time + load_pdu::nanoseconds)};
    }

    // For each kind, a zero at each byte of the tail that may differ.
    static constexpr unsigned v6_bit = 1, compact_bit = 2;
    using Masks = std::array<std::array<std::uint8_t, sizeof(Tail)>, 4>;
    alignas(sizeof(Tail)) static constexpr Masks masks = [] {
        Masks all{};
        for (unsigned kind = 0; kind < all.size(); ++kind) {
            all[kind].fill(UINT8_MAX);
            const auto leave_out = [&](std::size_t at, std::size_t size) {
                std::fill_n(&all[kind][at], size, 0);
            };
            if ((kind & v6_bit) == 0) {
                leave_out(before_pdu - udp_overhead(false) + ipv4_header::id, 2);
                leave_out(before_pdu - udp_overhead(false) + ipv4_header::checksum, 2);
            }
            leave_out(before_pdu - udp_header::checksum_to_payload, 2);
            leave_out(before_pdu + load_pdu::sequence, 4);
            if ((kind & compact_bit) != 0) {
                leave_out(before_pdu + compact_pdu::time_low, 4);
                leave_out(before_pdu + compact_pdu::held, load_pdu::header_size - compact_pdu::held);
            } else {
                leave_out(before_pdu + load_pdu::status_time, 4);  // a precise echo has its delay here
                leave_out(before_pdu + load_pdu::send_time + load_pdu::nanoseconds, 4);
                leave_out(before_pdu + load_pdu::response_delay, 2);
            }
        }
        return all;
    }();

    Head head_{};
    Tail tail_{};
    Instant epoch_{};  // when a packet with zero for its nanoseconds was sent
    Label label_ = 0;
    std::uint16_t ip_size_ = 0;
    std::uint8_t pdu_offset_ = 0;
    std::uint8_t kind_ = 0;
};

}  // namespace loadline
