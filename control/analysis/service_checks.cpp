#include "control/analysis/service_checks.hpp"

#include <fmt/core.h>

#include "control/analysis/checks.hpp"

namespace loadline {
namespace {

// A rate within this share of a bound meets it, since policers differ in the bytes that they count.
constexpr double rate_tolerance = 0.01;
// A change of delay moves this much of the load across a step's ends.
constexpr double moved_load_s = 0.05;
// A limit on a whole run can be met with this share of its seconds not measured.
constexpr double tolerated_unmeasured = 0.001;

Check blank_check(const Service& service, const char* name, Unit unit, Bound bound, double limit) {
    return {.name = name,
            .stream = service.name,
            .direction = service.direction,
            .limit = limit,
            .unit = unit,
            .bound = bound};
}

// `is_met` goes by the figure, and `is_lines` by what is left of it without the tester's part.
Check judged(const Check& check, const ServiceFigures& figures, bool is_met, bool is_lines,
             const std::string& breach) {
    const SecondCounts& seconds = figures.step.seconds;
    if (!figures.blocked.empty()) return decided(check, Verdict::fail, figures.blocked);
    if (!figures.not_as_ordered.empty()) return decided(check, Verdict::inconclusive, figures.not_as_ordered);
    if (seconds.measured != 0 && seconds.unavailable == seconds.measured)
        return decided(check, Verdict::fail, "over half of the frames were lost in every second");
    if (!check.measured) return decided(check, Verdict::inconclusive, "nothing was measured; test again");
    if (!is_met && !figures.doubt_on_loss.empty())
        return decided(check, Verdict::inconclusive, figures.doubt_on_loss);
    if (!is_met && is_lines) return decided(check, Verdict::fail, breach);
    if (!is_met)
        return decided(check, Verdict::inconclusive,
                       "a stall or a burst of the tester may have broken the limit; give it idle CPUs");
    if (!figures.not_offered.empty()) return decided(check, Verdict::inconclusive, figures.not_offered);
    if (share_of(seconds.unmeasured, seconds.measured + seconds.unmeasured) > tolerated_unmeasured)
        return decided(
            check, Verdict::inconclusive,
            fmt::format("{} s were not measured; see the events, and test again", seconds.unmeasured));
    return decided(check, Verdict::pass);
}

double sum_of(std::span<const ServiceFigures> loads, Number (*figure)(const ServiceStep&)) {
    double sum = 0;
    for (const ServiceFigures& load : loads) sum += figure(load.step).value_or(0);
    return sum;
}

// Of all seconds, since a policed colour may lose most of its frames and so count as unavailable.
Number mean_mbps(const ServiceStep& step) {
    double mbit = 0;
    double seconds = 0;
    for (const TimelinePoint& point : step.timeline) {
        mbit += point.ir_mbps * point.length_s;
        seconds += point.length_s;
    }
    return seconds == 0 ? Number{} : mbit / seconds;
}

// An overload is judged by its rate alone, and all of it must have been offered.
ServiceFigures overload_of(std::span<const ServiceFigures> loads) {
    ServiceFigures all = loads.front();
    all.step.seconds.unavailable = 0;
    for (const ServiceFigures& load : loads.subspan(1)) {
        if (all.not_offered.empty()) all.not_offered = load.not_offered;
        if (all.not_as_ordered.empty()) all.not_as_ordered = load.not_as_ordered;
    }
    return all;
}

}  // namespace

std::vector<Check> limit_checks(const Service& service, const ServiceFigures& figures) {
    std::vector<Check> checks;
    const auto add = [&](const char* name, Unit unit, double limit, Number measured, Number least) {
        Check check = blank_check(service, name, unit, Bound::at_most, limit);
        check.measured = measured;
        checks.push_back(judged(check, figures, measured <= limit, least > limit, "the limit was broken"));
    };
    const ServiceStep& step = figures.step;
    if (service.max_loss) add("loss", Unit::ratio, *service.max_loss, step.loss_ratio, figures.least_loss);
    if (service.max_delay)
        add("delay", Unit::seconds, to_seconds(*service.max_delay), step.delay.p999_s, figures.least_delay_s);
    if (service.max_jitter)
        add("jitter", Unit::seconds, to_seconds(*service.max_jitter), step.jitter_s, figures.least_jitter_s);
    return checks;
}

Check delivery_check(const Service& service, const ServiceFigures& figures) {
    const ServiceStep& step = figures.step;
    const double least = (1 - service.max_loss.value_or(0)) * (1 - rate_tolerance);
    Check check = blank_check(service, "rate", Unit::mbps, Bound::at_least, step.offered_ir_mbps * least);
    if (figures.delivered) check.measured = step.offered_ir_mbps * std::min(*figures.delivered, 1.0);
    const double slack = moved_load_s / step.duration_s + share_of(2, step.sent.value_or(0));
    const bool is_lines = figures.delivered < least - slack || figures.least_loss > 1 - least;
    if (check.measured < check.limit && check.measured && !is_lines && figures.blocked.empty() &&
        figures.least_loss == step.loss_ratio)
        return decided(check, Verdict::inconclusive,
                       "less arrived than was sent, but the delay may only have risen; lengthen the step");
    return judged(check, figures, check.measured >= check.limit, is_lines, "less arrived than was sent");
}

Check availability_check(const Service& service, const ServiceFigures& figures, double least) {
    const SecondCounts& seconds = figures.step.seconds;
    Check check = blank_check(service, "availability", Unit::ratio, Bound::at_least, least);
    check.measured = figures.step.availability;
    const double allowed = (1 - least) * static_cast<double>(seconds.measured + seconds.unmeasured) + 1e-6;
    const bool is_broken = static_cast<double>(seconds.unavailable) > allowed;
    if (!is_broken && static_cast<double>(seconds.unavailable + seconds.unmeasured) > allowed &&
        check.measured && figures.longest_blind_s > 1)
        return decided(
            check, Verdict::inconclusive,
            fmt::format("{} s were not measured; see the events, and test again", seconds.unmeasured));
    return judged(check, figures, !is_broken, is_broken,
                  fmt::format("{} s were unavailable", seconds.unavailable));
}

Check outage_check(const Service& service, const ServiceFigures& figures, Duration longest) {
    const double limit_s = to_seconds(longest);
    Check check = blank_check(service, "outage", Unit::seconds, Bound::at_most, limit_s);
    if (figures.step.seconds.measured != 0) check.measured = figures.step.longest_outage_s.value_or(0);
    if (figures.least_outage_s <= limit_s && check.measured) {
        if (figures.most_outage_s > limit_s)
            return decided(check, Verdict::inconclusive,
                           fmt::format("the packets are too far apart to tell an outage of {:.1f} ms from "
                                       "the limit; raise the rate, or use smaller frames",
                                       figures.most_outage_s * 1e3));
        if (figures.longest_blind_s > limit_s)
            return decided(check, Verdict::inconclusive,
                           fmt::format("the tester or the far end stood still for {:.3g} s, in which no "
                                       "outage could be seen; see the events, and give both idle CPUs",
                                       figures.longest_blind_s));
    }
    return judged(check, figures, figures.least_outage_s <= limit_s, true,
                  "an outage was longer; see the events");
}

// The seconds after the first one that lost its full share of frames, or else after the first of all.
Number policed_mbps(const ServiceStep& step) {
    const std::vector<TimelinePoint>& points = step.timeline;
    if (points.size() < 2) return mean_mbps(step);
    const double most_loss = std::ranges::max(points, {}, &TimelinePoint::loss_ratio).loss_ratio;
    const auto drained = std::ranges::find_if(
        points, [&](const TimelinePoint& each) { return each.loss_ratio >= most_loss / 20; });
    return mean_mbps({.timeline = {std::min(drained + 1, points.end() - 1), points.end()}});
}

Check committed_rate_check(const Service& service, std::span<const ServiceFigures> loads) {
    const double committed_mbps = std::min(service.cir.value().in_mbps(), loads.front().step.offered_ir_mbps);
    const double least_mbps = committed_mbps * (1 - service.max_loss.value_or(0)) * (1 - rate_tolerance);
    Check check = blank_check(service, "rate", Unit::mbps, Bound::at_least, least_mbps);
    check.measured = sum_of(loads, mean_mbps);
    const ServiceFigures all = overload_of(loads);
    const double frame_mbps =
        all.step.offered_ir_mbps / std::max(static_cast<double>(all.step.sent.value_or(0)), 1.0);
    return judged(check, all, *check.measured + 2 * frame_mbps >= least_mbps, all.not_offered.empty(),
                  "less than the CIR arrived under overload");
}

// Y.1564's margin M is for what the full buckets let through in one step.
Check policer_check(const Service& service, std::span<const ServiceFigures> loads) {
    const ServiceFigures all = overload_of(loads);
    const double duration_s = all.step.duration_s;
    const double frame_mbps =
        all.step.offered_ir_mbps / std::max(static_cast<double>(all.step.sent.value_or(0)), 1.0);
    const double most_mbps = service.peak_rate().in_mbps() * (1 + rate_tolerance) + 2 * frame_mbps;
    const double margin_mbps =
        static_cast<double>(service.cbs.value_or(0) + service.ebs.value_or(0)) * 8e-6 / duration_s;
    Check check = blank_check(service, "policed_rate", Unit::mbps, Bound::at_most, most_mbps);
    check.measured = sum_of(loads, policed_mbps);
    const bool is_within_margin = sum_of(loads, mean_mbps) <= most_mbps + margin_mbps;
    // One second cannot tell a bucket from a rate.
    const bool is_met = check.measured <= most_mbps;
    const double offered_mbps =
        sum_of(loads, [](const ServiceStep& step) { return Number{step.offered_ir_mbps}; });
    if (duration_s < 2 && is_within_margin && most_mbps + margin_mbps < offered_mbps) {
        check.limit = most_mbps + margin_mbps;
        return judged(check, all, true, false, "");
    }
    if (!is_met && all.not_as_ordered.empty() &&
        (is_within_margin ||
         (duration_s < 2 && !service.cbs && check.measured < offered_mbps * (1 - rate_tolerance))))
        return decided(check, Verdict::inconclusive,
                       "the buckets may have let that much through in so short a step; lengthen --step-time");
    return judged(check, all, is_met, true,
                  "more than CIR plus EIR got through, so the policer is missing or set too high");
}

}  // namespace loadline
