#include "control/metrics/capacity.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/core.h>

namespace loadline {
namespace {

constexpr double same_level = 0.03;
constexpr double other_level = 0.10;

bool differ(double one, double other, double share) {
    return std::abs(one - other) > share * std::max(one, other);
}

std::optional<SubInterval> fastest(std::span<const SubInterval> intervals, bool must_meet_criteria) {
    std::optional<SubInterval> best;
    for (const SubInterval& interval : intervals) {
        const bool counts = interval.received != 0 && (interval.meets_criteria || !must_meet_criteria);
        if (counts && (!best || interval.ip_mbps > best->ip_mbps)) best = interval;
    }
    return best;
}

// A level that the tester itself bent is no mode of the path.
bool holds(const SubInterval& one, const SubInterval& next) {
    const auto sound = [](const SubInterval& each) {
        return each.received != 0 && each.sender_shortfall < same_level;
    };
    return sound(one) && sound(next) && !differ(one.ip_mbps, next.ip_mbps, same_level);
}

std::vector<std::size_t> mode_starts(std::span<const SubInterval> intervals) {
    std::vector<std::size_t> starts{0};
    Number level;
    for (std::size_t i = 0; i + 1 < intervals.size(); ++i) {
        if (!holds(intervals[i], intervals[i + 1])) continue;
        if (level && differ(*level, intervals[i].ip_mbps, other_level)) starts.push_back(i);
        level = intervals[i + 1].ip_mbps;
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
    std::sort(rates.begin(), rates.end());
    std::erase_if(
        rates, [median = rates[rates.size() / 2]](double rate) { return differ(rate, median, other_level); });
    return {mean, mean_of(rates)};
}

Verification qualify(const Phase& phase, double allowed_loss) {
    if (!phase.highest) return {false, "nothing was received"};
    double missing = 0;
    double sent = 0;
    Number least_delay;
    for (const SubInterval& interval : phase.sub_intervals) {
        missing += static_cast<double>(interval.lost + interval.errored.value_or(0));
        sent += static_cast<double>(interval.received + interval.lost + interval.errored.value_or(0));
        if (interval.owd_min_s)
            least_delay = std::min(least_delay.value_or(*interval.owd_min_s), *interval.owd_min_s);
    }
    if (missing > allowed_loss * sent) {
        return {false, fmt::format("{:.3f}% of the packets were lost, and {:g}% may be", 100 * missing / sent,
                                   100 * allowed_loss)};
    }
    // Two clocks may drift apart by 100 ppm, and a stock peer rounds to a millisecond.
    const Number last_delay = phase.sub_intervals.back().owd_min_s;
    if (!last_delay || !least_delay) return {false, "the last sub-interval has no delay sample"};
    if (const double rise = *last_delay - *least_delay; rise > 0.0011 + 1e-4 * phase.duration_s) {
        return {false,
                fmt::format("the minimum delay rose by {:.1f} ms, so a queue was growing", rise * 1e3)};
    }
    const double one_packet = phase.packet_size * 8e-6 / phase.sub_interval_s;
    std::vector<double> rates;
    for (const SubInterval& interval : phase.sub_intervals) rates.push_back(interval.ip_mbps);
    std::ranges::sort(rates);
    if (const double usual = rates[(rates.size() - 1) / 2];
        usual + one_packet < phase.rate_mbps.value_or(0) * (0.99 - allowed_loss))
        return {false, fmt::format("half of the sub-intervals carried {:.2f} Mbit/s or less", usual)};
    return {true, "no excess loss, and no rise in the minimum delay"};
}

}  // namespace loadline
