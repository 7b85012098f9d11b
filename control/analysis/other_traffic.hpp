// What the load itself shows of other traffic at its bottleneck. docs/verdicts.md gives the reasoning.
#pragma once

#include "control/analysis/phase_trials.hpp"

namespace loadline {

// The line, over the times at which it was full.
struct FullLine {
    Number mbps;                         // what it then delivered, if those times were many
    Number usual_mbps;                   // the median of that, which leaves out its pauses
    bool is_steady = false;              // its rate held from trial to trial
    bool is_often_queued = false;        // many of its trials met a queue
    std::optional<OtherTraffic> others;  // empty if nothing showed either way
    Number late_unseen_share;            // the bound on others' share, from after the climb alone

    [[nodiscard]] Number best_mbps() const { return is_steady ? mbps : std::max(mbps, usual_mbps); }
};

FullLine study_full_line(const Phase& phase, const PhaseTrials& trials, std::span<const MeasuredFlow> flows);

}  // namespace loadline
