// Sorts 32-bit sequence numbers into in order, late and duplicate (RFC 4737), across wrap.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace loadline {

// Keeps one bit for each recent number, set while that packet is missing. A packet in order therefore costs
// a compare, and one store in 64.
class SequenceWindow {
public:
    // Covers the default Tmax of a second, at over 1 Gbit/s.
    static constexpr std::uint32_t min_size = 1U << 17;

    // `size` is a power of two. All but one word of it is history.
    explicit SequenceWindow(std::uint32_t size, std::uint64_t first = 1)
        : missing_(size / word_bits), mask_(size / word_bits - 1), first_(first), next_(first) {}

    [[nodiscard]] std::uint64_t next() const { return next_; }

    // How far `sequence` is past the expected number; negative if it is behind.
    [[nodiscard]] std::int32_t lead_of(std::uint32_t sequence) const {
        return static_cast<std::int32_t>(sequence - static_cast<std::uint32_t>(next_));
    }

    void accept_next() {
        if (next_ % word_bits == 0) word(next_) = 0;
        ++next_;
    }

    void accept(std::uint64_t count) {
        const std::uint64_t first_edge = (next_ + word_bits - 1) / word_bits * word_bits;
        for (std::uint64_t edge = first_edge; edge < next_ + count; edge += word_bits) word(edge) = 0;
        next_ += count;
    }

    // Marks the next `count` numbers as missing.
    void skip(std::uint64_t count) {
        const std::uint64_t end = next_ + count;
        if (count > size()) next_ = (end - size()) / word_bits * word_bits;
        while (next_ < end) {
            const std::uint64_t bit = next_ % word_bits;
            const std::uint64_t run = std::min(word_bits - bit, end - next_);
            word(next_) = (bit == 0 ? 0 : word(next_)) | (~std::uint64_t{0} >> (word_bits - run)) << bit;
            next_ += run;
        }
    }

    enum class Past : std::uint8_t { missing, seen, forgotten };

    // What is known of the packet `behind` numbers before the expected one.
    [[nodiscard]] Past look_back(std::uint64_t behind) const {
        if (behind > size() - word_bits || behind > next_ - first_) return Past::forgotten;
        const std::uint64_t number = next_ - behind;
        const bool is_missing = (missing_[number / word_bits & mask_] >> number % word_bits & 1) != 0;
        return is_missing ? Past::missing : Past::seen;
    }

    void mark_seen(std::uint64_t behind) {
        const std::uint64_t number = next_ - behind;
        word(number) &= ~(std::uint64_t{1} << number % word_bits);
    }

private:
    static constexpr std::uint32_t word_bits = 64;

    [[nodiscard]] std::uint64_t size() const { return (mask_ + 1) * word_bits; }
    std::uint64_t& word(std::uint64_t number) { return missing_[number / word_bits & mask_]; }

    std::vector<std::uint64_t> missing_;
    std::uint64_t mask_;
    std::uint64_t first_;
    std::uint64_t next_;
};

}  // namespace loadline
