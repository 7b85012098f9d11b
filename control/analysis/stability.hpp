// Whether a search may end early, since more of it would find no other Maximum.
#pragma once

#include "control/analysis/sub_interval.hpp"

namespace loadline {

// `phase` has the sub-intervals so far, and has been assessed. docs/method.md gives the reasoning.
bool is_stable(const Phase& phase, std::span<const MeasuredFlow> flows);

// For a search that was to end once it was stable.
void warn_if_unconfirmed(Phase& phase, std::span<const MeasuredFlow> flows);
// For a search that was to show its modes, and so to run to its end.
void warn_if_cut_short(Phase& phase);

// Schedules the checks of stability. Each reads all that was measured, so in a long test they grow rarer.
class StabilityWatch {
public:
    // Whether a check is due after `passed` sub-intervals.
    bool is_due(std::size_t passed) {
        constexpr std::size_t looks_per_doubling = 16;
        if (passed < next_) return false;
        next_ = passed + 1 + passed / looks_per_doubling;
        return true;
    }

private:
    std::size_t next_ = 2;
};

}  // namespace loadline
