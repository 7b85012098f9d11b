// A log-linear histogram of delays, in nanoseconds either side of a base.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <utility>

#include "config/units.hpp"

namespace loadline {

// The two ends' clocks may differ by any amount, so delays are counted as offsets from a base near their
// minimum. Offsets under 128 ns are exact; a larger one is known to 0.8% of itself, up to 4.3 s.
class DelayHistogram {
public:
    static constexpr int side = 27 * 64;

    static constexpr int bin_of(Duration offset) {
        const std::int64_t count = offset.count();
        const std::uint64_t size =
            std::min<std::uint64_t>(static_cast<std::uint64_t>(count < 0 ? -count : count), 0xFFFF'FFFF);
        const int shift = 57 - std::countl_zero(size | 64);
        const int bin = shift * 64 + static_cast<int>(size >> shift);
        return count < 0 ? -bin : bin;
    }

    static constexpr Duration middle_of(int bin) {
        const int size = bin < 0 ? -bin : bin;
        const int shift = std::max(size / 64 - 1, 0);
        const std::int64_t middle =
            (std::int64_t{size - shift * 64} << shift) + (std::int64_t{1} << shift) / 2;
        return Duration{bin < 0 ? -middle : middle};
    }

    void add(Duration offset, std::uint32_t packets = 1) { at(bin_of(offset)) += packets; }
    // Returns a bin's count and empties it.
    std::uint32_t take(int bin) { return std::exchange(at(bin), 0); }

    // A worker lends a finished histogram to the control lcore, which empties it and gives it back.
    void lend() { lent_.store(true, std::memory_order_relaxed); }
    void give_back() { lent_.store(false, std::memory_order_release); }
    [[nodiscard]] bool lent() const { return lent_.load(std::memory_order_acquire); }

private:
    std::uint32_t& at(int bin) { return counts_[static_cast<std::size_t>(std::ptrdiff_t{side} + bin)]; }

    std::array<std::uint32_t, std::size_t{2} * side> counts_{};
    std::atomic<bool> lent_ = false;
};

}  // namespace loadline
