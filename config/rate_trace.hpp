// A recording of a line whose rate varies: the times at which 1500 bytes could cross.
#pragma once

#include <vector>

#include "config/units.hpp"

namespace loadline {

// The recording repeats, with its last time as its period.
class RateTrace {
public:
    static constexpr std::uint32_t bytes_per_chance = 1500;

    // Takes lines of a time in ms, in order. Throws UsageError with the first bad line.
    explicit RateTrace(std::string_view text);

    // A chance is a delivery opportunity. Chances are numbered from 0, through all repeats.
    [[nodiscard]] Duration time_of(std::int64_t chance) const;
    [[nodiscard]] std::int64_t chances_before(Duration time) const;

    [[nodiscard]] Rate mean_rate() const;
    [[nodiscard]] std::uint64_t most_bytes_in(Duration window) const;

private:
    std::vector<Duration> times_;
};

RateTrace read_rate_trace(const std::string& path);

}  // namespace loadline
