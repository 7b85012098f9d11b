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
    static constexpr std::uint32_t min_size = 1U << 17;

    // `size` is a power of two. All but one word of it is history.
    explicit SequenceWindow(std::uint32_t size, std::uint64_t first = 1)
        : missing_(size / 64), mask_(size / 64 - 1), first_(first), next_(first) {}

    [[nodiscard]] std::uint64_t next() const { return next_; }

    // How far `sequence` is past the expected number; negative if it is behind.
    [[nodiscard]] std::int32_t lead_of(std::uint32_t sequence) const {
        return static_cast<std::int32_t>(sequence - static_cast<std::uint32_t>(next_));
    }

    void accept_next() {
        if (next_ % 64 == 0) word(next_) = 0;
        ++next_;
    }

    void accept(std::uint64_t count) {
        for (std::uint64_t edge = (next_ + 63) / 64 * 64; edge < next_ + count; edge += 64) word(edge) = 0;
        next_ += count;
    }

    // Marks the next `count` numbers as missing.
    void skip(std::uint64_t count) {
        const std::uint64_t end = next_ + count;
        if (count > size()) next_ = (end - size()) / 64 * 64;
        while (next_ < end) {
            const std::uint64_t bit = next_ % 64;
            const std::uint64_t run = std::min(64 - bit, end - next_);
            word(next_) = (bit == 0 ? 0 : word(next_)) | (~std::uint64_t{0} >> (64 - run)) << bit;
            next_ += run;
        }
    }

    enum class Past : std::uint8_t { missing, seen, forgotten };

    // What is known of the packet `behind` numbers before the expected one.
    [[nodiscard]] Past look_back(std::uint64_t behind) const {
        if (behind > size() - 64 || behind > next_ - first_) return Past::forgotten;
        const std::uint64_t number = next_ - behind;
        return (missing_[number / 64 & mask_] >> number % 64 & 1) != 0 ? Past::missing : Past::seen;
    }

    void mark_seen(std::uint64_t behind) {
        const std::uint64_t number = next_ - behind;
        word(number) &= ~(std::uint64_t{1} << number % 64);
    }

private:
    [[nodiscard]] std::uint64_t size() const { return (mask_ + 1) * 64; }
    std::uint64_t& word(std::uint64_t number) { return missing_[number / 64 & mask_]; }

    std::vector<std::uint64_t> missing_;
    std::uint64_t mask_;
    std::uint64_t first_;
    std::uint64_t next_;
};

}  // namespace loadline
