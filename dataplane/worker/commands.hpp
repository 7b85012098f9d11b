// What the control lcore may tell a running flow.
#pragma once

#include <variant>

#include "dataplane/load/sender.hpp"

namespace loadline {

struct NextHop {
    Mac mac{};
};

struct Retime {
    Duration trial{};
    Duration sub_interval{};
    std::uint8_t traffic_class = 0;
};

// A sender keeps this far behind its schedule from now on.
struct Dither {
    Duration lag{};
};

struct StopLoad {
    TestAction action = TestAction::stop2;
};

// The worker answers with the flow's totals, and does not touch the flow again.
struct Detach {};

using FlowCommand = std::variant<Schedule, Burst, Echo, NextHop, Retime, Dither, StopLoad, Detach>;

}  // namespace loadline
