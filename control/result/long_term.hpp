// A report over many results (RFC 6703).
#pragma once

#include "control/result/plans.hpp"

namespace loadline {

struct CapacityPoint {
    double time_s = 0;
    double ip_mbps = 0;
    double moving_average_mbps = 0;
    bool changed = false;  // substantially, against the moving average before it
};

// Loss and delay over phases of one kind.
struct Transfer {
    std::uint64_t packets = 0, lost = 0, errored = 0;
    Number loss_ratio, errored_ratio, recounted_loss_ratio;

    std::uint64_t delay_samples = 0, histogram_samples = 0;
    bool delay_is_estimated = false;
    Number delay_min_s, delay_mean_s, delay_median_s, delay_p95_s, delay_p999_minus_min_s;
};

// Its own loss and delay are those of `fixed_rates` if there were any, and else those of `searches`.
struct Group : Transfer {
    std::optional<std::string> target;  // target and dscp are empty in an aggregate
    Direction direction = Direction::down;
    std::optional<unsigned> dscp;
    std::uint64_t phases = 0, no_connectivity = 0, tester_limited = 0, other_failures = 0;
    std::uint64_t lower_bounds = 0, no_maximum = 0;  // searches that gave no capacity sample
    std::uint64_t other_loads = 0;                   // in duplex or of small packets, and so with no figures
    std::vector<std::string> streams;

    std::uint64_t capacity_samples = 0, changes = 0;
    Number min_mbps, mean_mbps, max_mbps, range_mbps, max_min_ratio, moving_average_mbps;
    Number available_min_mbps, available_mean_mbps, utilisation_mean, utilisation_max;
    Number objective_share, no_connectivity_share, unknown_share;

    Transfer searches, fixed_rates;

    std::vector<CapacityPoint> series;  // not in an aggregate
};

struct ExcludedResults {
    std::string id, reason;
    std::uint64_t results = 0;
};

struct LongTermReport {
    unsigned schema = 1;
    std::uint64_t results = 0, ignored = 0, excluded = 0;
    std::vector<ExcludedResults> exclusions;
    std::optional<std::string> first_time, last_time;
    std::optional<std::string> oldest_time;  // the time of the oldest result in the store
    bool starts_before_oldest = false;
    Parameters parameters;
    std::vector<Group> aggregates;  // one for each direction
    std::vector<Group> groups;
    std::vector<PlanFigures> plans;
    std::vector<Shortfall> under_plan;  // worst first
    bool is_of_plans_alone = false;     // for --under-plan; chooses what is shown, and is not output itself
};

}  // namespace loadline
