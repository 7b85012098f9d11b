// How busy the tester's own port was during a test, and with what.
#pragma once

#include "control/connection/load_timeline.hpp"
#include "control/protocol/record.hpp"
#include "dataplane/port/port.hpp"

namespace loadline {

// All of it is about the direction of the test's load.
struct PortWatch {
    const LoadTimeline& own;  // the load of this test's flows
    const LoadTimeline& all;  // the load of every test on the port
    CableHistory cable;
    Framing framing;
    bool sends = false;
    double packet_size = 0;
    std::size_t connections = 0;  // all on the port, since their feedback is in its counters

    // How the port was used while a test had load. Only the last seconds are remembered.
    [[nodiscard]] PortUse use_between(Instant start, Instant end) const;
};

}  // namespace loadline
