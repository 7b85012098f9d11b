// Many results, set against their subscribers' plans.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

// How one group's searches in one direction compare with their plans.
struct PlanFigures {
    std::string group;
    Direction direction = Direction::down;
    Number time_s;  // the start of its period, in a series
    std::uint64_t met = 0, under = 0;
    std::uint64_t inconclusive = 0;                // lower bounds that did not reach the threshold
    Number mean_share, mean_mbps, mean_plan_mbps;  // lower bounds are left out
};

// A line whose latest tests were all under its plan. The figures are of those tests.
struct Shortfall {
    std::string subscriber, subscriber_id, group;
    Direction direction = Direction::down;
    double plan_mbps = 0;  // the plan and the group are those of the last test
    double mean_share = 0, best_share = 0;
    std::uint64_t tests = 0;
    std::string since, last_time;
};

}  // namespace loadline
