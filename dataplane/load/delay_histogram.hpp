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
    // Each doubling of the offset has 64 bins, so a bin's middle is within 1/128 of all that it holds.
    static constexpr int step_bits = 6;
    static constexpr int steps = 1 << step_bits;
    static constexpr int offset_bits = 32;
    static constexpr int side = (offset_bits - step_bits + 1) * steps;

    static constexpr int bin_of(Duration offset) {
        const std::int64_t count = offset.count();
        constexpr std::uint64_t largest = (std::uint64_t{1} << offset_bits) - 1;
        const std::uint64_t size = std::min(static_cast<std::uint64_t>(count < 0 ? -count : count), largest);
        const int top_bit = 63 - std::countl_zero(size | steps);
        const int shift = top_bit - step_bits;
        const int bin = shift * steps + static_cast<int>(size >> shift);
        return count < 0 ? -bin : bin;
    }

    static constexpr Duration middle_of(int bin) {
        const int size = bin < 0 ? -bin : bin;
        const int shift = std::max(size / steps - 1, 0);
        const std::int64_t middle =
            (std::int64_t{size - shift * steps} << shift) + (std::int64_t{1} << shift) / 2;
        return Duration{bin < 0 ? -middle : middle};
    }

    // The same as bin_of(), in operations that vectorise. A float is log-linear too, so its first bits are
    // the bin. Clearing the ninth bit of the size keeps rounding from reaching them.
    static constexpr int bin_by_float(std::int32_t offset) {
        constexpr int mantissa_bits = 23;
        constexpr int exponent_bias = 127;
        const std::int32_t size = offset < 0 ? -offset : offset;
        const auto bits = std::bit_cast<std::int32_t>(static_cast<float>(size & ~(size >> 8)));
        const int bin =
            std::max((bits >> (mantissa_bits - step_bits)) - (exponent_bias + step_bits - 1) * steps,
                     std::min(size, steps));
        return offset < 0 ? -bin : bin;
    }

    void add(Duration offset) { add_to(bin_of(offset), 1); }
    void add_to(int bin, std::uint32_t packets) { at(bin) += packets; }
    // Adds the first `count` offsets, which are in nanoseconds.
    template <std::size_t size>
    void add(const std::array<std::int32_t, size>& offsets, std::size_t count) {
        std::array<int, size> bins;
        for (std::size_t i = 0; i < count; ++i) bins[i] = bin_by_float(offsets[i]);
        for (std::size_t i = 0; i < count; ++i) add_to(bins[i], 1);
    }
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
