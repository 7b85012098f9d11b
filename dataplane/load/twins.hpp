// Recognises the packets that a sender wrote in one burst, whose headers differ only by their numbers.
#pragma once

#include "dataplane/load/load_pdu.hpp"

namespace loadline {

// A twin has the headers of the packet before it, but for the next sequence number and the UDP checksum. It
// needs no parsing, and a run of them is counted in one step.
class Twins {
public:
    // `frame` is a Load PDU's, whose own header starts at `pdu`.
    Twins(Bytes frame, const std::uint8_t* pdu)
        : first_(frame),
          pdu_(static_cast<std::size_t>(pdu - frame.data())),
          sequence_(load_be<std::uint32_t>(pdu + load_pdu::sequence)) {}

    // Whether `frame` goes on with the run.
    [[gnu::always_inline]] bool add(Bytes frame) {
        if (frame.size() != first_.size() || pdu_ > longest_reach) return false;
        const auto change = [&](std::size_t at) {
            return load_raw<Block>(frame.data() + at) ^ load_raw<Block>(first_.data() + at);
        };
        const auto is_zero = [](Block block) { return (block[0] | block[1]) == 0; };
        const std::size_t checksum = pdu_ - 2;
        constexpr Block all_but_sequence{0xFFFF'FFFF, ~std::uint64_t{0}};
        return is_zero(change(checksum - 16) | change(pdu_ + 16)) &&
               is_zero(change(8) | change(24) | change(checksum - 32) | (change(pdu_) & all_but_sequence)) &&
               load_be<std::uint32_t>(frame.data() + pdu_ + load_pdu::sequence) == ++sequence_;
    }

private:
    using Block = std::uint64_t __attribute__((vector_size(16)));

    // The blocks cover bytes 8 to 40, and the 32 before the UDP checksum. Only IP options make more.
    static constexpr std::size_t longest_reach = 40 + 32 + 2;

    Bytes first_;
    std::size_t pdu_;
    std::uint32_t sequence_;
};

}  // namespace loadline
