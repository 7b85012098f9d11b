// What the gaps between arrivals show of other packets at the bottleneck. docs/verdicts.md gives the
// reasoning.
#pragma once

#include "control/analysis/phase_trials.hpp"

namespace loadline {

// From the times at which about `level_mbps` arrived, or a queue stood. Empty if the gaps are uneven for some
// other reason, as behind grants.
std::optional<OtherTraffic> traffic_by_spacing(const Phase& phase, const PhaseTrials& trials,
                                               std::span<const MeasuredFlow> flows, double level_mbps);

}  // namespace loadline
