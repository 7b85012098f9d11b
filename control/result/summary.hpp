// The summary of many clients' capacity tests.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

struct Spread {
    Number min, median, p95, max;
};

// What one client reached in one direction.
struct ClientRates {
    Number ip_mbps;  // its Maximum, if any sub-interval met the criteria
    bool lower_bound = false;
    Number mean_ip_mbps;
    Number plan_share;
};

struct ClientSummary {
    std::optional<Verdict> verdict;
    std::vector<Check> checks;
    AccessSessionResult subscriber;
    std::optional<std::string> name;  // in --subscribers
    std::optional<Fault> error;
    std::optional<ClientRates> down, up;  // only of a test that is complete

    [[nodiscard]] const std::optional<ClientRates>& rates(Direction direction) const {
        return direction == Direction::down ? down : up;
    }
};

struct DirectionSummary {
    Direction direction = Direction::down;
    unsigned measured = 0;  // the clients with a Maximum
    unsigned lower_bounds = 0;
    // What all received at one time: the median of the sub-intervals in which all ran. Clients that share a
    // line reach their Maxima at different times, so the sum of those may be more than it carries.
    Number total_ip_mbps;
    Number sum_of_maxima_ip_mbps;
    Spread maximum_ip_mbps;
    Number fairness, fairness_of_means;  // Jain's index, from 1/n to 1
    std::vector<unsigned>
        worst;  // by their numbers: failures first, and then by share of plan, or else by Maximum
};

struct Summary {
    std::optional<Verdict> verdict;  // the worst of the clients'
    LabelSet labels;
    std::string target;
    std::optional<std::string> start_time;
    Parameters parameters;  // the same for every client
    unsigned came_up = 0;
    unsigned complete = 0;
    Spread setup_s;
    std::vector<DirectionSummary> directions;
    std::vector<ClientSummary> clients;  // in the order of their numbers
};

}  // namespace loadline
