// The warnings of a phase: where the tester, the search or the path makes its figures doubtful.
#pragma once

#include "control/metrics/sub_interval.hpp"

namespace loadline {

std::vector<Fault> warnings_for(const Phase& phase, std::span<const MeasuredFlow> flows);

inline Fault offload_fault() {
    return {"peer_offloads",
            "the peer's packets arrive unsplit or with unfinished checksums, as a veth leaves them; "
            "on its side run: ethtool -K IF tx off gso off tx-udp-segmentation off"};
}

}  // namespace loadline
