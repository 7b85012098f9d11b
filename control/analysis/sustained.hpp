// The rate that a line kept to at the end of a phase, once any boost or token bucket was spent.
#pragma once

#include <span>

#include "control/result/phase.hpp"

namespace loadline {

// Most searches have found their bottleneck by then.
constexpr double usual_climb_s = 2;

// Whether the tester sent too little or dropped what came, so that the sub-interval's rate is not the line's.
bool is_spoilt(const SubInterval& interval);

// The last third of the sub-intervals, and two at least. Left out are those of the climb, those before a
// fall, and those that are spoilt, unless all are.
std::vector<SubInterval> last_sub_intervals(const Phase& phase);

void find_sustained_rate(Phase& phase);

// The sub-intervals after the first that reached the search's rate. The phase must have one.
std::span<const SubInterval> after_climb(const Phase& phase);

}  // namespace loadline
