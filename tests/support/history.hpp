// Made-up results with known figures, for long-term reports.
#pragma once

#include "control/analysis/validity.hpp"
#include "control/history/store.hpp"
#include "control/result/result.hpp"

namespace loadline::testing {

inline constexpr WallTime history_start{1'790'000'000s};

// A downstream search that received 1000 packets, each after 10 ms. It lost 10, and one was errored.
inline CapacityResult past_result(const std::string& target, Duration time, double mbps) {
    const SubInterval interval{.length_s = 1, .ip_mbps = mbps, .received = 1000, .lost = 10, .errored = 1};
    CapacityResult result{{.target = target,
                           .start_time = to_string(history_start + time),
                           .one_clock = true,
                           .parameters = {{"direction", std::string{"down"}}}}};
    result.phases = {{.phase = PhaseKind::search,
                      .direction = Direction::down,
                      .algorithm = Algorithm::fast,
                      .packet_size = default_packet_size,
                      .sub_interval_s = 1,
                      .maximum = interval,
                      .sustained_mbps = mbps,
                      .sub_intervals = {interval},
                      .delay = {.samples = 1000, .min_s = 0.010, .mean_s = 0.010, .histogram = {{0, 1000}}}}};
    return result;
}

// The same on a line with a plan of 100 Mbit/s.
inline CapacityResult subscriber_result(const std::string& name, const std::string& group, Duration time,
                                        double mbps, bool at_least = false) {
    CapacityResult result = past_result("at " + name, time, mbps);
    result.phases[0].lower_bound = at_least;
    apply_validity(result);
    result.subscription = {.name = name, .group = group, .down = {100, mbps / 100, at_least}};
    return result;
}

// Each takes about 3 kB of a store. They are a minute apart.
inline std::vector<Result> bulky_results(std::size_t count, std::size_t first = 0) {
    std::vector<Result> results;
    for (std::size_t index = first; index < first + count; ++index) {
        CapacityResult result =
            past_result("line " + std::to_string(index % 50), static_cast<int>(index) * 1min, 100);
        result.phases[0].delay.histogram.resize(200, {0, 0});
        results.emplace_back(std::move(result));
    }
    return results;
}

inline void tidy_fully(Store& store, const StoreLimits& limits) {
    while (store.tidy(limits).has_more) {
    }
}

inline LongTermReport report_on(std::vector<CapacityResult> history, const ReportSettings& settings = {}) {
    for (CapacityResult& result : history) apply_validity(result);
    Store store{"", Store::Access::write};
    store.add(std::vector<Result>(history.begin(), history.end()));
    return store.history().report(settings);
}

}  // namespace loadline::testing
