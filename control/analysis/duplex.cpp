#include "control/analysis/duplex.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// On independent lines, the best sum in one sub-interval is within this share of the sum of the Maxima.
constexpr double same_sum = 0.01;
// Each direction may account for half of `same_sum`.
constexpr double least_gain = same_sum / 2;
// No sub-interval beats the best sum, so one direction falls by at least what the other gains. A fall of over
// twice the gain has another cause.
constexpr double most_fall_per_gain = 2;

// Whether `other` fell by about what `maximum` gained, both against the sub-interval with the best sum.
// Independent lines fall by unrelated amounts. In the first sub-interval the climb hides the relation.
bool gave_way(const Phase& other, const SubInterval& maximum, const SubInterval& own_best,
              const SubInterval& other_best) {
    const auto beside = std::ranges::find(other.sub_intervals, maximum.start_s, &SubInterval::start_s);
    const double gain_mbps = maximum.ip_mbps - own_best.ip_mbps;
    if (beside == other.sub_intervals.end() ||
        gain_mbps < (own_best.ip_mbps + other_best.ip_mbps) * least_gain)
        return false;
    return maximum.start_s == 0 || other_best.ip_mbps - beside->ip_mbps <= most_fall_per_gain * gain_mbps;
}

void adopt_maximum(Phase& phase, const SubInterval& interval, double sum_mbps) {
    phase.warnings.push_back(
        {Code::shared_medium, fmt::format("the directions took rate from each other, so this is its part of "
                                          "the {:.2f} Mbit/s that they carried at once; "
                                          "alone it may carry more, which --direction both measures",
                                          sum_mbps)});
    phase.maximum = interval;
    phase.modes = {interval};
    phase.modes.front().mode_start_s = 0;
}

}  // namespace

void reconcile_duplex(Phase& down, Phase& up) {
    if (!down.maximum || !up.maximum) return;
    const SubInterval* best_down = nullptr;
    const SubInterval* best_up = nullptr;
    double best_mbps = 0;
    for (const SubInterval& one : down.sub_intervals) {
        const auto other = std::ranges::find(up.sub_intervals, one.start_s, &SubInterval::start_s);
        if (other == up.sub_intervals.end() || !one.meets_criteria || !other->meets_criteria ||
            one.ip_mbps + other->ip_mbps <= best_mbps)
            continue;
        best_down = &one;
        best_up = &*other;
        best_mbps = one.ip_mbps + other->ip_mbps;
    }
    const double slack_mbps = best_mbps * same_sum + down.packet_mbps() + up.packet_mbps();
    if (best_down == nullptr || down.maximum->ip_mbps + up.maximum->ip_mbps <= best_mbps + slack_mbps) return;
    const bool is_shared = gave_way(up, *down.maximum, *best_down, *best_up) ||
                           gave_way(down, *up.maximum, *best_up, *best_down);
    if (!is_shared) return;
    adopt_maximum(down, *best_down, best_mbps);
    adopt_maximum(up, *best_up, best_mbps);
}

}  // namespace loadline
