// The fast path for pacing packets that come due one at a time, as they do when a worker has many flows.
#pragma once

#include "dataplane/load/pacer.hpp"

namespace loadline {

// Stands in for a pacer with bursts of one, and does the same sums in less room. More flows then
// fit a core's second-level cache.
class CompactPacer {
public:
    struct Tally {
        std::uint32_t next_number = 0;
        Duration lateness{};
        Duration worst_lateness{};
    };

    // The pacer's next packet has `number`, and is due after `now`. `lasts` is at most a second.
    void start(Instant now, Duration lasts, const Pacer& pacer, std::uint32_t number) {
        start_ = now;
        due_ = pacer.wait_from(now).fixed();
        gap_ = pacer.gap();
        lasts_ = static_cast<std::uint32_t>(lasts.count());
        number_ = number;
        lateness_ = 0;
        worst_lateness_ = 0;
    }
    [[nodiscard]] bool is_on() const { return lasts_ != 0; }
    Tally stop() {
        lasts_ = 0;
        return {.next_number = number_,
                .lateness = Duration{lateness_},
                .worst_lateness = Duration{worst_lateness_}};
    }

    // Whether one packet is due, and no more.
    [[nodiscard]] bool is_due(Instant now) const {
        const auto since_start = static_cast<std::uint64_t>(age(now).count());
        return since_start < lasts_ &&
               since_start - due_ns() < static_cast<std::uint64_t>(gap_.whole().count());
    }
    [[nodiscard]] Duration age(Instant now) const { return now - start_; }
    [[nodiscard]] std::uint32_t number() const { return number_; }

    void on_sent(Instant now) {
        const std::uint32_t lateness = static_cast<std::uint32_t>(age(now).count()) - due_ns();
        lateness_ += lateness;
        worst_lateness_ = std::max(worst_lateness_, lateness);
        due_ += gap_.fixed();
        ++number_;
    }
    // When the next packet is due, or when this pacer expires if that comes first.
    [[nodiscard]] Instant next_due() const { return start_ + Duration{std::min(due_ns(), lasts_)}; }

private:
    [[nodiscard]] std::uint32_t due_ns() const {
        return static_cast<std::uint32_t>(due_ >> Gap::fraction_bits);
    }

    Instant start_{};
    std::uint64_t due_ = 0;  // after the start, as finely as a gap
    Gap gap_;
    std::uint32_t lasts_ = 0;  // lasts_, and the lateness, are in ns
    std::uint32_t number_ = 0;
    std::uint32_t lateness_ = 0;  // a sum of terms each under a gap, so it is under lasts_ plus a gap
    std::uint32_t worst_lateness_ = 0;
};

}  // namespace loadline
