// Recognises the packets that a sender wrote in one burst, whose headers differ only by their numbers.
#pragma once

#include <algorithm>
#include <array>

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/headers.hpp"

namespace loadline {

// A twin has the headers of the packet before it, but for the next sequence number and the UDP checksum. It
// needs no parsing, and a run of them is counted in one step.
class Twins {
public:
    // `frame` is a Load PDU's, whose own header starts at `pdu`.
    Twins(Bytes frame, const std::uint8_t* pdu)
        : pdu_(static_cast<std::size_t>(pdu - frame.data())),
          head_(std::max(pdu_, head_to_pdu + usual_head) - head_to_pdu),
          size_(head_ <= ethernet_header::type ? frame.size() : SIZE_MAX),
          first_(blocks_of(frame.data())),
          sequence_(load_be<std::uint32_t>(pdu + load_pdu::sequence)) {}

    // Whether `frame` goes on with the run.
    [[gnu::always_inline]] bool add(Bytes frame) {
        if (frame.size() != size_) return false;
        const Blocks next = blocks_of(frame.data());
        Block change{};
        for (std::size_t i = 0; i < next.size(); ++i) change |= next[i] ^ first_[i];
        ++sequence_;
        const auto sequence = load_be<std::uint32_t>(frame.data() + pdu_ + load_pdu::sequence);
        return (change[0] | change[1] | (sequence ^ sequence_)) == 0;
    }

private:
    // SSE2, which every x86-64 CPU has. Wider vectors measure no faster.
    using Block = std::uint64_t __attribute__((vector_size(16)));
    using Blocks = std::array<Block, 6>;

    // Two blocks start in the source MAC, or as little after it as leaves no gap, and two end at the UDP
    // checksum. Only IP options make headers so long that the first would start after the MACs.
    static constexpr std::size_t usual_head = 8;
    static constexpr std::size_t tail_to_pdu = 2 * sizeof(Block) + udp_header::checksum_to_payload;
    static constexpr std::size_t head_to_pdu = 2 * sizeof(Block) + tail_to_pdu;

    // Those four, and the Load PDU's header without its number.
    [[nodiscard]] Blocks blocks_of(const std::uint8_t* frame) const {
        const auto at = [&](std::size_t offset) { return load_raw<Block>(frame + offset); };
        constexpr Block all_but_sequence{0xFFFF'FFFF, ~std::uint64_t{0}};
        const std::size_t tail = pdu_ - tail_to_pdu;
        return {at(head_),
                at(head_ + sizeof(Block)),
                at(tail),
                at(tail + sizeof(Block)),
                at(pdu_) & all_but_sequence,
                at(pdu_ + sizeof(Block))};
    }

    std::size_t pdu_;
    std::size_t head_;
    std::size_t size_;
    Blocks first_;
    std::uint32_t sequence_;
};

}  // namespace loadline
