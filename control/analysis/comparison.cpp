#include "control/analysis/comparison.hpp"

#include <cmath>
#include <numbers>

#include <fmt/core.h>

#include "control/analysis/median.hpp"
#include "control/analysis/sustained.hpp"

namespace loadline {
namespace {

// Software timestamps move a delay by this much from run to run.
constexpr double least_delay_noise_s = 20e-6;

struct Metric {
    std::string name;
    Unit unit = Unit::mbps;
    Bound good = Bound::at_least;  // at_least if more is better
    Number value;                  // empty if the path or the device gave none
    double noise = 0;              // how far the run itself shows that it may be out
    bool may_be_better = false;    // the tester held it back
};
using Metrics = std::vector<Metric>;

double half_range(const std::vector<double>& values) {
    return values.empty() ? 0 : (std::ranges::max(values) - std::ranges::min(values)) / 2;
}

// Lost packets are a count, so three standard deviations of it are chance.
Metric loss_metric(const std::string& name, Number ratio, double sent) {
    return {.name = name,
            .unit = Unit::ratio,
            .good = Bound::at_most,
            .value = ratio,
            .noise = 3 * std::sqrt(ratio.value_or(0) / std::max(sent, 1.0)) / std::numbers::sqrt2};
}

Metric delay_metric(const std::string& name, Number delay_s, double noise_s = 0) {
    return {.name = name,
            .unit = Unit::seconds,
            .good = Bound::at_most,
            .value = delay_s,
            .noise = noise_s + least_delay_noise_s / 2};
}

Metrics metrics_of(const CapacityResult& result) {
    Metrics all;
    for (const Phase& phase : result.phases) {
        if (!result.is_main(phase)) continue;
        const std::string of = " " + (phase.stream ? *phase.stream + " " : "") + word_for(phase.direction);
        std::vector<double> rates;
        for (const SubInterval& each : last_sub_intervals(phase)) rates.push_back(each.ip_mbps);
        const bool is_search = phase.phase == PhaseKind::search;
        all.push_back({.name = "sustained rate" + of,
                       .unit = Unit::mbps,
                       .good = Bound::at_least,
                       .value = phase.sustained_mbps,
                       .noise = half_range(rates) + phase.packet_mbps(),
                       .may_be_better = is_search ? phase.sustained_validity != Validity::valid
                                                  : phase.has_warning(Code::tester_limited)});
        // A search makes its own loss and queue.
        if (is_search) continue;
        const std::uint64_t sent = phase.totals.lost.value_or(0) + phase.totals.received.value_or(0);
        all.push_back(loss_metric("loss" + of, share_of(phase.totals.lost.value_or(0), sent),
                                  static_cast<double>(sent)));
        std::vector<double> round_trips;
        for (const SubInterval& each : phase.sub_intervals) {
            if (each.rtt_min_s) round_trips.push_back(*each.rtt_min_s);
        }
        all.push_back(delay_metric("least RTT" + of, least_of(phase.sub_intervals, &SubInterval::rtt_min_s),
                                   half_range(round_trips)));
    }
    return all;
}

Metrics metrics_of(const DiagnosisResult& result) {
    Metrics all;
    for (const DiagnosticTest& test : result.tests) {
        if (test.verdict.value_or(Verdict::unavailable) == Verdict::unavailable) continue;
        all.push_back({.name = fmt::format("passes {} {}", word_for(test.name), word_for(test.direction)),
                       .unit = Unit::ratio,
                       .good = Bound::at_least,
                       .value = test.verdict == Verdict::pass ? 1 : 0,
                       .noise = 0,
                       .may_be_better = test.verdict == Verdict::inconclusive});
    }
    return all;
}

Metrics metrics_of(const CalibrationResult& result) {
    Metrics all;
    for (const SizeLimits& size : result.sizes)
        all.push_back({.name = fmt::format("{}-byte rate", size.packet_size),
                       .unit = Unit::mbps,
                       .good = Bound::at_least,
                       .value = size.ip_mbps,
                       .noise = size.ip_mbps.value_or(0) * size.spread.value_or(0) / 2});
    return all;
}

Metrics metrics_of(const ThroughputResult& result) {
    Metrics all;
    for (const SizeThroughput& size : result.sizes) {
        const auto name = [&](const char* what) {
            return fmt::format("{}-byte {} {}", size.frame_size, what, word_for(size.direction));
        };
        for (const auto& [what, detail] :
             {std::pair{"throughput", size.lossless}, {"rate at 0.5% loss", size.partial}}) {
            Metric& rate = all.emplace_back(Metric{name(what)});
            if (!detail) continue;
            rate.value = detail->ip_mbps;
            rate.may_be_better = detail->lower_bound && !detail->upper_fps;
            if (detail->upper_fps)
                rate.noise = std::max(*detail->upper_fps * size.packet_size * 8e-6 - detail->ip_mbps, 0.0);
        }
        if (const auto& own = size.latency)
            all.push_back(delay_metric(name("latency"), own->mean_s, half_range(own->repeats_s)));
        if (!size.frame_loss.empty()) {
            const FrameLossPoint& top = size.frame_loss.front();
            all.push_back(loss_metric(name("frame loss"), top.loss_ratio,
                                      top.offered_fps * to_seconds(result.ordered().final_time)));
            all.back().may_be_better = top.is_disturbed;
        }
        if (const auto& own = size.back_to_back)
            all.push_back({.name = name("back to back"),
                           .unit = Unit::frames,
                           .good = Bound::at_least,
                           .value = own->frames,
                           .noise = (own->max_frames - own->min_frames) / 2 + 1,
                           .may_be_better = own->lower_bound});
        for (const auto& [what, own] : {std::pair{"recovery", size.recovery}, {"reset", size.reset}}) {
            // The control lcore halves the rate to within a millisecond.
            if (own)
                all.push_back(delay_metric(name(what), own->time_s,
                                           half_range(own->repeats_s) + own->resolution_s + 0.001));
        }
    }
    return all;
}

double quartile_range(const ServiceStep& step, Number TimelinePoint::*figure) {
    std::vector<double> values;
    for (const TimelinePoint& point : step.timeline) {
        if (const Number value = point.*figure) values.push_back(*value);
    }
    return quantile(values, 0.75) - quantile(values, 0.25);
}

Metrics metrics_of(const ServiceResult& result) {
    Metrics all;
    for (const ServiceReport& service : result.services) {
        for (const ServiceStep& step : service.steps) {
            const auto name = [&](const char* what) {
                return fmt::format("{} of {} {}", what, service.name, word_for(step.direction));
            };
            const bool is_bucket = step.name == StepKind::cbs || step.name == StepKind::ebs;
            if (is_bucket && step.burst_bytes)
                all.push_back({.name = name(step.name == StepKind::cbs ? "CBS" : "EBS"),
                               .unit = Unit::bytes,
                               .good = Bound::at_least,
                               .value = static_cast<double>(*step.burst_bytes),
                               .noise = 1024,
                               .may_be_better = step.burst_is_lower_bound});
            if (step.name != StepKind::performance && step.name != StepKind::soak) continue;
            all.push_back({name("rate"), Unit::mbps, Bound::at_least, step.ir_mbps});
            all.push_back(
                loss_metric(name("loss"), step.loss_ratio, static_cast<double>(step.sent.value_or(0))));
            all.push_back(delay_metric(name("mean delay"), step.delay.mean_s,
                                       quartile_range(step, &TimelinePoint::delay_mean_s)));
            all.push_back(delay_metric(name("jitter"), step.jitter_s,
                                       quartile_range(step, &TimelinePoint::delay_max_s)));
            all.push_back(
                {name("unavailable time"), Unit::ratio, Bound::at_most, 1 - step.availability.value_or(0)});
            all.push_back(delay_metric(name("longest outage"), step.longest_outage_s.value_or(0),
                                       step.duration_s / static_cast<double>(step.sent.value_or(0) + 1)));
        }
    }
    return all;
}

Change change_between(const Metric& before, const Metric& after, double noise) {
    if (!after.value) return before.value ? Change::worse : Change::same;
    if (!before.value) return Change::better;
    const double gain = (*after.value - *before.value) * (before.good == Bound::at_least ? 1 : -1);
    if (std::abs(gain) <= noise) return Change::same;
    if (gain < 0) return after.may_be_better ? Change::unknown : Change::worse;
    return Change::better;
}

std::vector<std::string> parameter_differences(const ResultHead& before, const ResultHead& after) {
    std::vector<std::string> names;
    for (const auto& [name, value] : before.parameters) {
        const auto other = std::ranges::find(after.parameters, name, &Parameters::value_type::first);
        if (other != after.parameters.end() && other->second != value && name != "note")
            names.push_back(name);
    }
    return names;
}

}  // namespace

Comparison compare(const Result& before, const Result& after, double tolerance) {
    if (before.index() != after.index() ||
        (runs_services(kind_of(before)) && kind_of(before) != kind_of(after)))
        throw UsageError(fmt::format("the results are of the kinds {} and {}; give two of one kind",
                                     word_for(kind_of(before)), word_for(kind_of(after))));
    const auto metrics = [](const auto& body) { return metrics_of(body); };
    const Metrics old_ones = std::visit(metrics, before);
    Metrics new_ones = std::visit(metrics, after);
    Comparison comparison{.differences = parameter_differences(head_of(before), head_of(after))};
    const std::size_t new_count = new_ones.size();
    for (const Metric& old_one : old_ones) {
        ComparedFigure& figure =
            comparison.figures.emplace_back(ComparedFigure{old_one.name, old_one.unit, old_one.value});
        const auto new_one = std::ranges::find(new_ones, old_one.name, &Metric::name);
        figure.change = Change::unknown;
        if (new_one == new_ones.end()) continue;
        figure.after = new_one->value;
        figure.noise = std::max(old_one.noise + new_one->noise, tolerance * old_one.value.value_or(0));
        figure.change = change_between(old_one, *new_one, *figure.noise);
        new_ones.erase(new_one);
    }
    if (new_ones.size() == new_count && (!head_of(after).error || old_ones.empty()))
        throw UsageError("the results have no figure in common; give two runs of the same test");
    for (const Metric& added : new_ones)
        comparison.figures.push_back({.name = added.name,
                                      .unit = added.unit,
                                      .before = {},
                                      .after = added.value,
                                      .noise = {},
                                      .change = Change::added});

    const auto has = [&](Change change) {
        return std::ranges::count(comparison.figures, change, &ComparedFigure::change) != 0;
    };
    const bool newly_fails =
        head_of(before).verdict == Verdict::pass && head_of(after).verdict == Verdict::fail;
    if (newly_fails)
        comparison.figures.push_back({.name = "passes its limits",
                                      .unit = Unit::ratio,
                                      .before = 1,
                                      .after = 0,
                                      .noise = 0,
                                      .change = Change::worse});
    if (has(Change::unknown) || head_of(after).error) comparison.verdict = Verdict::inconclusive;
    if (has(Change::worse)) comparison.verdict = Verdict::fail;
    return comparison;
}

}  // namespace loadline
