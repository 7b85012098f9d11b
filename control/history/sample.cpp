#include "control/history/sample.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

using Kind = Sample::Kind;

double seconds_of(const std::string& time) {
    return to_seconds(parse_time(time).time_since_epoch());
}

Kind kind_of_failure(const Fault& error) {
    return effect_of(error.code).blame == Blame::line ? Kind::no_connectivity : Kind::other_failure;
}

Sample sample_of(const CapacityResult& result, const Phase& phase) {
    Sample sample{.target = result.target,
                  .direction = phase.direction,
                  .dscp = phase.dscp,
                  .time_s = seconds_of(*result.start_time)};
    sample.kind = kind_of(result, phase);
    sample.phase = phase.phase;
    if (phase.maximum && sample.is_search() &&
        (sample.kind == Kind::measured || sample.kind == Kind::lower_bound))
        sample.capacity_mbps = phase.maximum->ip_mbps;
    if (sample.kind == Kind::sustained_only) sample.capacity_mbps = phase.sustained_mbps;
    for (const SubInterval& interval : phase.sub_intervals) {
        sample.received += interval.received;
        sample.lost += interval.lost;
        sample.errored += interval.errored.value_or(0);
    }
    if (const Number rtt = least_of(phase.sub_intervals, &SubInterval::rtt_min_s))
        sample.least_delay_s = *rtt / 2;
    sample.one_clock = result.one_clock;
    if (result.one_clock) sample.least_delay_s = phase.delay.min_s;
    sample.mean_above_minimum_s = phase.delay.mean_s.value_or(0) - phase.delay.min_s.value_or(0);
    sample.delay_samples = phase.delay.samples;
    for (const auto& [delay, packets] : phase.delay.histogram)
        sample.histogram.push_back({static_cast<float>(delay), static_cast<float>(packets)});
    sample.stream =
        fmt::format("{} ({}), {} flow(s) of {} for {:g} s, Tmax {:g} s", word_for(phase.phase),
                    word_for(phase.algorithm), phase.flows.size(),
                    phase.mix ? phase.packets_text() : fmt::format("{}-byte UDP packets", phase.packet_size),
                    phase.duration_s, to_seconds(result.ordered().tmax));
    return sample;
}

}  // namespace

// A Maximum that is doubtful by the line's own doing is still the best second that it had.
Sample::Kind kind_of(const CapacityResult& result, const Phase& phase) {
    if (result.error && phase.sustained_validity == Validity::unusable) return kind_of_failure(*result.error);
    const bool is_repeated = phase.phase == PhaseKind::search && !result.is_main(phase);
    if (!phase.has_usual_load() || is_repeated) return Kind::other_load;
    if (has_cause(phase, Blame::tester)) return Kind::tester_limited;
    if (phase.phase != PhaseKind::search)
        return has_cause(phase, Blame::sharing) ? Kind::other_load : Kind::measured;
    if (!phase.maximum && phase.sustained_mbps && phase.sustained_validity == Validity::valid)
        return Kind::sustained_only;
    return phase.is_lower_bound() || has_cause(phase, Blame::sharing) ? Kind::lower_bound : Kind::measured;
}

std::vector<Sample> samples_of(const CapacityResult& result) {
    std::vector<Sample> samples;
    if (!result.start_time) return samples;
    for (const Phase& phase : result.phases) samples.push_back(sample_of(result, phase));
    if (!result.error) return samples;
    const OrderedParameters ordered = result.ordered();
    const std::optional<Direction> asked = ordered.direction;
    for (const Direction direction : directions_of(asked.value_or(Direction::both))) {
        if (std::ranges::count(result.phases, direction, &Phase::direction) != 0) continue;
        samples.push_back({.target = result.target,
                           .direction = direction,
                           .dscp = ordered.dscp,
                           .time_s = seconds_of(*result.start_time),
                           .kind = kind_of_failure(*result.error),
                           .phase = ordered.has_fixed_rate ? PhaseKind::fixed : PhaseKind::search});
    }
    return samples;
}

}  // namespace loadline
