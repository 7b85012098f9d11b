// Gives each packet of a mix a buffer that last held one of its size.
#pragma once

#include <emmintrin.h>

#include <bit>

#include "dataplane/port/port.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline {

// A set of places in a burst, a bit for each.
class Places {
public:
    static_assert(burst_size == 64);

    static Places first(std::size_t count) {
        return Places{count == 0 ? 0 : UINT64_MAX >> (burst_size - count)};
    }

    // The places of this set at which `bytes` has `value`.
    [[nodiscard]] Places where(std::span<const std::uint8_t, burst_size> bytes, std::size_t value) const {
        std::uint64_t equal = 0;
        for (std::size_t at = 0; at < burst_size; at += sizeof(__m128i)) {
            const __m128i same =
                _mm_cmpeq_epi8(load_raw<__m128i>(&bytes[at]), _mm_set1_epi8(static_cast<char>(value)));
            equal |= static_cast<std::uint64_t>(_mm_movemask_epi8(same)) << at;
        }
        return Places{bits_ & equal};
    }

    [[nodiscard]] bool empty() const { return bits_ == 0; }
    std::size_t take_first() {
        const auto place = static_cast<std::size_t>(std::countr_zero(bits_));
        bits_ &= bits_ - 1;
        return place;
    }
    // Symmetric difference: adds the places that are not in this set, and removes those that are.
    void flip(Places places) { bits_ ^= places.bits_; }

private:
    explicit Places(std::uint64_t bits) : bits_(bits) {}
    std::uint64_t bits_;
};

// Orders `buffers` to suit packets with these shares of a mix. Nearly all mbufs then keep their lengths, in
// cache lines that the other core or the NIC has cached. Over the emulated link that doubles the rate.
inline void match_sizes(std::span<rte_mbuf*> buffers, std::span<const std::uint8_t, burst_size> shares,
                        std::size_t share_count) {
    std::array<rte_mbuf*, burst_size> given;
    std::array<std::uint8_t, burst_size> held{};
    for (std::size_t place = 0; place < buffers.size(); ++place) {
        given[place] = buffers[place];
        held[place] = TxPool::tag(buffers[place]).share;
    }
    const Places all = Places::first(buffers.size());
    Places spare = all;
    Places unfilled = all;
    for (std::size_t share = 0; share < share_count; ++share) {
        Places from = all.where(held, share);
        Places to = all.where(shares, share);
        spare.flip(from);
        unfilled.flip(to);
        while (!from.empty() && !to.empty()) buffers[to.take_first()] = given[from.take_first()];
        spare.flip(from);
        unfilled.flip(to);
    }
    while (!unfilled.empty()) {
        const std::size_t place = unfilled.take_first();
        buffers[place] = given[spare.take_first()];
        TxPool::tag(buffers[place]).share = shares[place];
    }
}

}  // namespace loadline
