// The warnings of a phase: where the tester, the search or the path makes its figures doubtful.
#pragma once

#include "control/analysis/phase_trials.hpp"

namespace loadline {

// Gives the phase its `warnings`, and what its validities follow from. `limit_mbps` is the most that its
// flows may send.
void assess(Phase& phase, std::span<const MeasuredFlow> flows, const PhaseTrials& trials, double limit_mbps);

// The part of assess() that needs no sub-intervals.
void add_flow_warnings(Phase& phase, std::span<const MeasuredFlow> flows);

// Whether more than `limit_mbps` arrived on average, as from an old server, which never learns of the limit.
bool has_ignored_limit(const Phase& phase, double limit_mbps);

inline Fault offload_fault() {
    return {Code::peer_offloads,
            "the peer's packets arrive unsplit or with unfinished checksums, as a veth leaves them; "
            "on its side run: ethtool -K IF tx off gso off tx-udp-segmentation off"};
}

}  // namespace loadline
