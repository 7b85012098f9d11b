// A NIC's clock against the host's timeline: a line through recent readings, refitted with each new one.
#pragma once

#include <cmath>
#include <deque>
#include <optional>

#include "config/units.hpp"

namespace loadline {

// The NIC's clock showed `ticks` at some time from `before` to `after`.
struct ClockReading {
    std::uint64_t ticks = 0;
    Instant before{};
    Instant after{};
};

// Only the low 32 bits of a timestamp are believed, and our own estimate of the clock supplies the rest. That
// suits counters that are no wider, and ice, whose driver can add 2^32 by mistake.
struct ClockFit {
    std::uint64_t ticks = 0;
    Instant time{};
    double ns_per_tick = 0;

    [[nodiscard]] std::uint64_t ticks_at(Instant when) const {
        return ticks + static_cast<std::uint64_t>(
                           std::llround(static_cast<double>((when - time).count()) / ns_per_tick));
    }
    // The timestamp is within 2^31 ticks of `near`, an earlier result of ticks_at().
    [[nodiscard]] Instant time_of(std::uint64_t timestamp, std::uint64_t near) const {
        const auto since =
            static_cast<std::int64_t>(near - ticks) + static_cast<std::int32_t>(timestamp - near);
        return time + Duration{std::llround(static_cast<double>(since) * ns_per_tick)};
    }
};

// Needs no unit or epoch, so ticks, microseconds and nanoseconds are all alike to it.
class NicClock {
public:
    void add(ClockReading reading);
    // Nothing until two readings lie far enough apart, and while the clock stands still.
    [[nodiscard]] const std::optional<ClockFit>& fit() const { return fit_; }

private:
    void refit();

    std::deque<ClockReading> readings_;  // with their ticks extended to 64 bits
    std::optional<ClockFit> fit_;
};

}  // namespace loadline
