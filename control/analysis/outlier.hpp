// Whether a search's Maximum is a rate that the line keeps to, or one sub-interval's luck.
#pragma once

#include "control/analysis/fullness.hpp"
#include "control/analysis/other_traffic.hpp"

namespace loadline {

// A valid Maximum is within 2% of what the line carries, and each rate that checks it is itself a little out.
constexpr double accuracy = 0.017;
// A rate that is this much higher than another is clearly more.
constexpr double notable_excess = 0.02;

// The phase must have a Maximum.
bool is_steady(const Phase& phase, const Fullness& fullness);
bool is_outlier(const Phase& phase, const Fullness& fullness, const FullLine& line);
// Whether jitter or a policer's bucket may have added to a Maximum that is no plain outlier.
bool may_be_lifted(const Phase& phase, const Fullness& fullness);

}  // namespace loadline
