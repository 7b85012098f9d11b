#include "control/analysis/outlier.hpp"

#include <algorithm>

#include "control/analysis/sustained.hpp"

namespace loadline {
namespace {

// A rate within this share of the Maximum counts as keeping to it.
constexpr double kept_share = 0.015;
// Pauses also make the delay jump, but move no load. Even 50 ms of jitter moves no more load than this.
constexpr double most_moved_s = 0.03;
constexpr double heavy_jitter_s = 0.003;

// Whether the line kept to about the Maximum in half of the sub-intervals since it first got there, and in
// two at least, or three if its trials were uneven. Jitter moves packets from one to the next.
bool is_repeated(const Phase& phase, const Fullness& fullness) {
    const double slack =
        kept_share + std::min(fullness.jitter_range_s(), most_moved_s) / phase.sub_interval_s;
    const auto repeats = [&](const SubInterval& interval) {
        const double most_mbps = phase.maximum.value().ip_mbps;
        return interval.ip_mbps * (1 + slack) + phase.packet_mbps() >= most_mbps &&
               interval.ip_mbps - phase.packet_mbps() <= most_mbps * (1 + slack + notable_excess);
    };
    const auto first = std::ranges::find_if(phase.sub_intervals, repeats);
    const auto count = std::count_if(first, phase.sub_intervals.end(), repeats);
    const auto least =
        std::min<std::ptrdiff_t>(fullness.is_level ? 2 : 3, std::ssize(phase.sub_intervals) - 1);
    return count >= std::max<std::ptrdiff_t>(least, 2) && 2 * count >= phase.sub_intervals.end() - first;
}

// Whether the line sustained about the Maximum, over three sub-intervals at least.
bool is_sustained(const Phase& phase) {
    return phase.sustained_mbps >= phase.maximum.value().ip_mbps * (1 - kept_share) &&
           phase.sustained_from_s < phase.sub_intervals.back().start_s - phase.sub_interval_s;
}

// The line was full at the end, at a clearly lower rate.
bool has_fallen(const Phase& phase) {
    constexpr double fallen = 0.9;
    const auto was_full = [](const SubInterval& each) {
        return (each.queue_stood || each.lost != 0) && !is_spoilt(each);
    };
    return std::ranges::any_of(last_sub_intervals(phase), was_full) &&
           phase.sustained_mbps < (phase.maximum.value().ip_mbps - phase.packet_mbps()) * fallen;
}

bool is_above(const Phase& phase, double mbps) {
    return phase.maximum.value().ip_mbps > mbps * (1 + accuracy);
}

// Jitter and bursts do not move the rate of the line's full trials.
bool is_above_full_trials(const Phase& phase, const FullLine& line) {
    const bool is_last_mode = phase.maximum.value().start_s >= phase.modes.back().mode_start_s;
    const Number full_mbps = line.best_mbps();
    return is_last_mode && !is_sustained(phase) && full_mbps && (line.is_steady || !line.usual_mbps) &&
           is_above(phase, *full_mbps);
}

// The mean is of the sub-intervals after the climb, less those in which the search backed off.
bool is_above_mean(const Phase& phase) {
    constexpr double backed_off = 0.955;  // jitter lowers no second further
    double sum_mbps = 0;
    double count = 0;
    for (const SubInterval& each : phase.sub_intervals) {
        if (each.start_s < usual_climb_s || each.ip_mbps <= phase.maximum.value().ip_mbps * backed_off)
            continue;
        sum_mbps += each.ip_mbps;
        ++count;
    }
    return count > 0 && is_above(phase, sum_mbps / count);
}

bool stands_alone(const Phase& phase) {
    return std::ranges::count_if(phase.sub_intervals, [&](const SubInterval& each) {
               return !is_above(phase, each.ip_mbps + phase.packet_mbps());
           }) == 1;
}

}  // namespace

// A rate that holds from trial to trial is one bottleneck's alone.
bool is_steady(const Phase& phase, const Fullness& fullness) {
    if (is_sustained(phase) || is_repeated(phase, fullness)) return true;
    if (!fullness.is_level || fullness.has_settled_lower) return false;
    return fullness.was_full_throughout || phase.is_last(phase.maximum.value());
}

bool is_outlier(const Phase& phase, const Fullness& fullness, const FullLine& line) {
    return !is_steady(phase, fullness) || has_fallen(phase) || is_above_full_trials(phase, line);
}

bool may_be_lifted(const Phase& phase, const Fullness& fullness) {
    // Heavy jitter lifts some seconds, and keeps a search from filling a short buffer in others.
    const bool is_above_sustained = is_above(phase, phase.sustained_mbps.value_or(0) + phase.packet_mbps());
    if (fullness.jitter_s >= heavy_jitter_s && (is_above_sustained || is_above_mean(phase))) return true;
    if (phase.algorithm == Algorithm::fast) return false;

    // B and C keep a line full only now and then, so the rate of its full trials may be unknown. A policer's
    // bucket is spent in the sub-interval that first loses packets, and in no later one.
    const bool has_jitter = fullness.jitter_s >= PhaseTrials::least_queue_s;
    const bool may_hold_bucket = phase.maximum.value().lost != 0 && !phase.is_last(*phase.maximum);
    return (has_jitter && is_above_sustained) || ((has_jitter || may_hold_bucket) && stands_alone(phase));
}

}  // namespace loadline
