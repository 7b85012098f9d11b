// Recognises the packets that a sender wrote in one burst, whose headers differ only by their numbers.
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "config/size_mix.hpp"
#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/headers.hpp"

namespace loadline {

// A twin has the next sequence number, and but for that and the UDP checksum, the headers of an earlier
// packet of its size. It needs no parsing, and a run of them is counted in one step.
class Twins {
public:
    void forget() { count_ = 0; }

    // Starts or goes on with a run. `frame` is load, whose own header starts at `pdu`.
    void learn(Bytes frame, const std::uint8_t* pdu, std::uint32_t ip_size) {
        const auto offset = static_cast<std::size_t>(pdu - frame.data());
        if (count_ == models_.size() || offset != pdu_) forget();
        pdu_ = offset;
        head_ = std::max(pdu_, head_to_pdu + usual_head) - head_to_pdu;
        sequence_ = load_be<std::uint32_t>(pdu + load_pdu::sequence);
        if (head_ > ethernet_header::type) return;
        // What follows a compact header is padding, or no part of the frame.
        const bool is_compact = load_be<std::uint16_t>(pdu) == compact_pdu::id;
        const Block last_mask = is_compact ? Block{UINT16_MAX, 0} : ~Block{};
        models_[count_] = {.blocks = blocks_of(frame.data(), last_mask),
                           .last_mask = last_mask,
                           .frame_size = frame.size(),
                           .ip_size = ip_size};
        ++count_;
    }

    struct Run {
        std::uint32_t packets = 0;
        std::uint32_t ip_bytes = 0;
    };

    // Goes on with the run while it can. `frame_at` is given the count so far, and returns the next frame, or
    // an empty one.
    [[gnu::always_inline]] Run extend(const auto& frame_at) {
        // With one size the model stays in registers, which is a tenth faster.
        if (count_ == 1) return extend_by(frame_at, std::array{models_.front()});
        return extend_by(frame_at, std::span{models_}.first(count_));
    }

private:
    // SSE2, which every x86-64 CPU has. Wider vectors measure no faster.
    using Block = std::uint64_t __attribute__((vector_size(16)));
    using Blocks = std::array<Block, 6>;
    static_assert(compact_pdu::header_size == sizeof(Block) + sizeof(std::uint16_t));

    struct Model {
        Blocks blocks;
        Block last_mask;
        std::size_t frame_size;
        std::uint32_t ip_size;
    };

    // Two blocks start in the source MAC, or as little after it as leaves no gap, and two end at the UDP
    // checksum. Only IP options make headers so long that the first would start after the MACs.
    static constexpr std::size_t usual_head = 8;
    static constexpr std::size_t tail_to_pdu = 2 * sizeof(Block) + udp_header::checksum_to_payload;
    static constexpr std::size_t head_to_pdu = 2 * sizeof(Block) + tail_to_pdu;

    // Those four, and the load's own header without its number.
    [[nodiscard]] Blocks blocks_of(const std::uint8_t* frame, Block last_mask) const {
        const auto at = [&](std::size_t offset) { return load_raw<Block>(frame + offset); };
        constexpr Block all_but_sequence{0xFFFF'FFFF, ~std::uint64_t{0}};
        const std::size_t tail = pdu_ - tail_to_pdu;
        return {at(head_),
                at(head_ + sizeof(Block)),
                at(tail),
                at(tail + sizeof(Block)),
                at(pdu_) & all_but_sequence,
                at(pdu_ + sizeof(Block)) & last_mask};
    }

    [[gnu::always_inline]] Run extend_by(const auto& frame_at, const auto& models) {
        Run run;
        for (;; ++run.packets) {
            const Bytes frame = frame_at(run.packets);
            const auto model = std::ranges::find(models, frame.size(), &Model::frame_size);
            if (model == models.end()) break;
            const Blocks next = blocks_of(frame.data(), model->last_mask);
            Block change{};
            for (std::size_t i = 0; i < next.size(); ++i) change |= next[i] ^ model->blocks[i];
            const auto sequence = load_be<std::uint32_t>(frame.data() + pdu_ + load_pdu::sequence);
            if ((change[0] | change[1] | (sequence ^ (sequence_ + run.packets + 1))) != 0) break;
            run.ip_bytes += model->ip_size;
        }
        sequence_ += run.packets;
        return run;
    }

    std::size_t count_ = 0;
    std::size_t pdu_ = 0;
    std::size_t head_ = 0;
    std::uint32_t sequence_ = 0;
    std::array<Model, SizeMix::most_sizes> models_;
};

}  // namespace loadline
