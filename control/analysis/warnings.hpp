// The warnings of a phase: where the tester, the search or the path makes its figures doubtful.
#pragma once

#include "control/analysis/sub_interval.hpp"

namespace loadline {

// Gives the phase its `warnings` and its `lower_bound`. `limit_mbps` is the most that its flows may send.
void assess(Phase& phase, std::span<const MeasuredFlow> flows, double limit_mbps);

// Whether more than that arrived on average, as from an old server, which never learns of the limit.
bool has_ignored_limit(const Phase& phase, double limit_mbps);

inline Fault offload_fault() {
    return {Code::peer_offloads,
            "the peer's packets arrive unsplit or with unfinished checksums, as a veth leaves them; "
            "on its side run: ethtool -K IF tx off gso off tx-udp-segmentation off"};
}

}  // namespace loadline
