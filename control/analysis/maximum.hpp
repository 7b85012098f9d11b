// What a phase's sub-intervals say: the Maximum, its modes, and the averages.
#pragma once

#include <span>

#include "control/result/result.hpp"

namespace loadline {

// The earliest wins a tie. TR-471's Equation 1 looks only at those that meet the criteria.
std::optional<SubInterval> highest_of(std::span<const SubInterval> intervals);
std::optional<SubInterval> maximum_of(std::span<const SubInterval> intervals);

// The Maximum of each mode. Without a `split`, a mode is a level that holds for two sub-intervals or more.
std::vector<SubInterval> modes_of(std::span<const SubInterval> intervals, std::optional<Duration> split);

// Fills in the two averages that need no trials.
Averages averages_of(std::span<const SubInterval> intervals);

}  // namespace loadline
