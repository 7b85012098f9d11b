// Whether a line was shown to be full, from what was measured and no search's state.
#pragma once

#include "control/analysis/phase_trials.hpp"

namespace loadline {

// All of it is about the phase's Maximum. docs/method.md gives the reasoning.
struct Fullness {
    bool overflowed = false;           // more was offered than arrived, while about the Maximum did arrive
    bool queue_stood = false;          // through a sub-interval at about the Maximum
    bool is_level = false;             // the Maximum's own trials ran at one rate
    bool was_full_throughout = false;  // during the Maximum's sub-interval, so no saved burst is in it
    bool has_settled_lower = false;    // after the Maximum, the line was full at a lower rate
    double jitter_s = 0;               // by how much the delay usually jumps from trial to trial

    [[nodiscard]] bool is_shown() const { return overflowed || queue_stood; }
    // Peak to peak. So much load can move from one sub-interval into the next.
    [[nodiscard]] double jitter_range_s() const { return 4 * jitter_s; }
};

// The phase must have a Maximum.
Fullness assess_fullness(const Phase& phase, const PhaseTrials& trials);
// Whether the line was shown to be full at the rate of `level`, which need not be the Maximum.
bool is_shown_full_at(const Phase& phase, const PhaseTrials& trials, const SubInterval& level);

// The two functions above read this result from SubInterval::queue_stood.
bool has_standing_queue(const PhaseTrials& trials, const SubInterval& interval);

}  // namespace loadline
