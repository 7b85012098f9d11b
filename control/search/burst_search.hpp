// The longest burst that loses nothing, by bisection (RFC 9004 6.2).
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

namespace loadline {

// A burst that overflows tells by its loss about where the limit is, so the bisection starts there.
class BurstSearch {
public:
    static constexpr double width = 0.002;  // the share by which the answer may lie under the truth

    // `kept_share` of each frame stays in the buffer, which is one less the throughput over the burst's rate.
    BurstSearch(std::uint32_t first, std::uint32_t most, double kept_share)
        : most_(most), kept_share_(kept_share), next_(std::clamp(first, 1U, most)) {}

    [[nodiscard]] std::optional<std::uint32_t> next_burst() const {
        const bool is_narrow = too_long_ && *too_long_ - longest_ <= std::max(longest_ * width, 1.0);
        return is_narrow || longest_ >= most_ ? std::nullopt : std::optional{next_};
    }

    void take(std::uint64_t lost) {
        constexpr double growth = 4;
        double next = 0;
        if (lost == 0) {
            longest_ = next_;
            next = next_ + std::max(next_ * step_, 1.0);
        } else {
            const double likely = next_ - static_cast<double>(lost) / kept_share_;
            next = likely - likely * step_;
            if (!too_long_) step_ = width / growth;
            if (!too_long_) next = likely * (1 - width / 2);
            too_long_ = next_;
        }
        step_ = std::min(step_ * growth, growth);
        const double middle = too_long_ ? (longest_ + *too_long_) / 2.0 : most_;
        if (lost == 0 ? next > middle : next <= longest_) next = middle;
        next_ = static_cast<std::uint32_t>(std::clamp<double>(
            next, longest_ + 1, std::max(too_long_.value_or(most_ + 1) - 1, longest_ + 1)));
    }

    [[nodiscard]] std::uint32_t longest() const { return longest_; }
    [[nodiscard]] bool is_at_most() const { return longest_ >= most_; }

private:
    std::uint32_t most_;
    double kept_share_;
    std::uint32_t next_;
    std::uint32_t longest_ = 0;
    std::optional<std::uint32_t> too_long_;
    double step_ = 3;  // the share by which the next guess goes beyond the last
};

}  // namespace loadline
