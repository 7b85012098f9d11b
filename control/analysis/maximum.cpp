#include "control/analysis/maximum.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

// Sub-intervals of one mode keep this close, and a new mode is further off than noise or a ramp would take
// it.
constexpr double same_level = 0.03;
constexpr double other_level = 0.10;

bool differ(double first, double second, double share) {
    return std::abs(first - second) > share * std::max(first, second);
}

std::optional<SubInterval> fastest(std::span<const SubInterval> intervals, bool must_meet_criteria) {
    std::optional<SubInterval> best;
    for (const SubInterval& interval : intervals) {
        const bool counts = interval.received != 0 && (interval.meets_criteria || !must_meet_criteria);
        if (counts && (!best || interval.ip_mbps > best->ip_mbps)) best = interval;
    }
    return best;
}

// A level at which the sender fell short is not a mode of the path.
bool holds(const SubInterval& one, const SubInterval& next) {
    const auto sound = [](const SubInterval& each) {
        return each.received != 0 && each.sender_shortfall < same_level;
    };
    return sound(one) && sound(next) && !differ(one.ip_mbps, next.ip_mbps, same_level);
}

std::vector<std::size_t> mode_starts(std::span<const SubInterval> intervals) {
    std::vector<std::size_t> starts{0};
    Number level;
    std::size_t level_end = 0;
    for (std::size_t i = 0; i + 1 < intervals.size(); ++i) {
        if (!holds(intervals[i], intervals[i + 1])) continue;
        // Sub-intervals between two levels join the higher mode, where they cannot be the Maximum.
        if (level && differ(*level, intervals[i].ip_mbps, other_level))
            starts.push_back(intervals[i].ip_mbps > *level ? level_end : i);
        level = intervals[i + 1].ip_mbps;
        level_end = i + 2;
    }
    return starts;
}

Number mean_of(const std::vector<double>& values) {
    if (values.empty()) return {};
    return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

}  // namespace

std::optional<SubInterval> highest_of(std::span<const SubInterval> intervals) {
    return fastest(intervals, false);
}

std::optional<SubInterval> maximum_of(std::span<const SubInterval> intervals) {
    return fastest(intervals, true);
}

std::vector<SubInterval> modes_of(std::span<const SubInterval> intervals, std::optional<Duration> split) {
    std::vector<std::size_t> starts = mode_starts(intervals);
    if (split) {
        const auto before = [&](const SubInterval& interval) {
            return from_seconds(interval.start_s) < *split;
        };
        starts = {0, static_cast<std::size_t>(std::count_if(intervals.begin(), intervals.end(), before))};
    }
    starts.push_back(intervals.size());
    std::vector<SubInterval> modes;
    for (std::size_t i = 0; i + 1 < starts.size(); ++i) {
        if (auto maximum = maximum_of(intervals.subspan(starts[i], starts[i + 1] - starts[i]))) {
            maximum->mode_start_s = intervals[starts[i]].start_s;
            modes.push_back(*maximum);
        }
    }
    return modes;
}

Averages averages_of(std::span<const SubInterval> intervals) {
    std::vector<double> rates;
    for (const SubInterval& interval : intervals) rates.push_back(interval.ip_mbps);
    if (rates.empty()) return {};
    const Number mean = mean_of(rates);
    std::erase_if(rates,
                  [median = quantile(rates, 0.5)](double rate) { return differ(rate, median, other_level); });
    return {.mean_ip_mbps = mean, .mean_without_outliers_ip_mbps = mean_of(rates)};
}

}  // namespace loadline
