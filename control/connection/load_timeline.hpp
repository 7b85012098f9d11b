// The load that tests delivered in the last seconds, in steps of time.
#pragma once

#include <array>

#include "config/units.hpp"

namespace loadline {

class LoadTimeline {
public:
    static constexpr Duration step = 250ms;
    static constexpr std::int64_t steps_kept = 64;

    struct Load {
        double bytes = 0;  // IP-layer
        double packets = 0;
        double lost = 0;  // packets
    };

    static std::int64_t step_at(Instant time) { return time.time_since_epoch() / step; }

    // The load arrived evenly over the `length` up to `end`.
    void add(const Load& load, Duration length, Instant end) {
        each_step(end - length, end, [&](std::int64_t number, Duration overlap) {
            Step& own = steps_[static_cast<std::size_t>(number % steps_kept)];
            if (own.number > number) return;
            if (own.number < number) own = {.number = number};
            own.load.bytes += load.bytes * to_seconds(overlap) / to_seconds(length);
            own.load.lost += load.lost * to_seconds(overlap) / to_seconds(length);
            own.load.packets += load.packets * to_seconds(overlap) / to_seconds(length);
        });
    }

    [[nodiscard]] Load between(Instant from, Instant to) const {
        Load load;
        each_step(from, to, [&](std::int64_t number, Duration overlap) {
            const Step& own = steps_[static_cast<std::size_t>(number % steps_kept)];
            if (own.number != number) return;
            load.bytes += own.load.bytes * to_seconds(overlap) / to_seconds(step);
            load.lost += own.load.lost * to_seconds(overlap) / to_seconds(step);
            load.packets += own.load.packets * to_seconds(overlap) / to_seconds(step);
        });
        return load;
    }

private:
    struct Step {
        std::int64_t number = 0;
        Load load;
    };

    static void each_step(Instant from, Instant to, const auto& visit) {
        from = std::max({from, to - steps_kept * step, Instant{}});
        for (std::int64_t number = step_at(from); from < to; ++number) {
            const Instant end = std::min(Instant{step * (number + 1)}, to);
            visit(number, end - from);
            from = end;
        }
    }

    std::array<Step, steps_kept> steps_{};
};

}  // namespace loadline
