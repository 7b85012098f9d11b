#include "control/analysis/verdict.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include "control/analysis/median.hpp"
#include "control/result/model_finding.hpp"

namespace loadline {
namespace {

// A stock peer rounds delays to a millisecond.
constexpr double delay_rounding_s = 0.0011;
// A busy host's sender may fall this far short in half of the sub-intervals.
constexpr double usual_shortfall = 0.01;
// More than jitter can move from one sub-interval to the next.
constexpr double worst_dip = 0.1;
// The fast search has settled after the longer of these.
constexpr double climb_s = 2;
constexpr double climb_round_trips = 8;
// A line that refuses a rate further than this above the expected one may still carry that.
constexpr double near_expectation = 0.05;

// Each of these gives the reason against the rate, or nothing.

std::string excess_loss(const Phase& phase, double allowed_loss) {
    std::uint64_t missing = 0;
    std::uint64_t received = 0;
    for (const SubInterval& interval : phase.sub_intervals) {
        missing += interval.lost + interval.errored.value_or(0);
        received += interval.received;
    }
    const auto ratio = [](std::uint64_t lost, std::uint64_t came) { return share_of(lost, lost + came); };
    const Totals& totals = phase.totals;
    const double loss =
        std::max(ratio(missing, received),
                 ratio(totals.lost.value_or(0) + totals.errored.value_or(0), totals.received.value_or(0)));
    if (loss <= allowed_loss) return "";
    return fmt::format("{:.3f}% of the packets were lost, and {:g}% may be", 100 * loss, 100 * allowed_loss);
}

std::string growing_queue(const Phase& phase) {
    const Number least = least_of(phase.sub_intervals, &SubInterval::owd_min_s);
    const Number last = phase.sub_intervals.back().owd_min_s;
    if (!last || !least) return "the last sub-interval has no delay sample";
    if (*last - *least <= delay_rounding_s + clock_drift * phase.duration_s) return "";
    return fmt::format("the minimum delay rose by {:.1f} ms, so a queue was growing", (*last - *least) * 1e3);
}

// A stock receiver may never tell of the loss at a stream's end, so what arrived must bear the rate out too.
std::string rate_not_carried(const Phase& phase, double allowed_loss) {
    const double asked = phase.rate_mbps.value_or(0);
    if (std::ssize(phase.sub_intervals) < std::lround(phase.duration_s / phase.sub_interval_s))
        return "the report of a sub-interval never came";
    std::vector<double> rates;
    for (const SubInterval& interval : phase.sub_intervals) {
        rates.push_back(interval.ip_mbps + phase.packet_mbps());
        const bool is_our_doing = interval.sender_shortfall > usual_shortfall || interval.local_drops > 0U;
        if (!is_our_doing && rates.back() < asked * (1 - worst_dip - allowed_loss))
            return fmt::format("the sub-interval at {:g} s carried only {:.2f} Mbit/s", interval.start_s,
                               interval.ip_mbps);
    }
    const double usual = lower_median(rates);
    // A line that pauses moves packets from every other sub-interval to the next, and only the mean shows
    // them.
    const double mean = std::reduce(rates.begin(), rates.end()) / static_cast<double>(rates.size());
    if (std::max(usual, mean) >= asked * (1 - usual_shortfall - allowed_loss)) return "";
    return fmt::format("half of the sub-intervals carried {:.2f} Mbit/s or less",
                       usual - phase.packet_mbps());
}

std::string reason_against(const Phase& phase, double allowed_loss) {
    if (!phase.highest) return "nothing was received";
    for (const std::string& reason :
         {excess_loss(phase, allowed_loss), growing_queue(phase), rate_not_carried(phase, allowed_loss)}) {
        if (!reason.empty()) return reason;
    }
    return phase.has_warning(Code::outage) ? "the path had an outage" : "";
}

// A search misses the criteria by its own overload while it climbs, and B and C also as they circle.
bool line_missed_criteria(const Phase& phase, double expected_mbps) {
    if (phase.has_warning(Code::tester_limited)) return false;
    if (phase.rate_mbps || !phase.highest) return true;
    const SubInterval& last = phase.sub_intervals.back();
    const bool has_climbed =
        last.start_s >= std::max(climb_s, climb_round_trips * last.rtt_min_s.value_or(0));
    return has_climbed && (phase.algorithm == Algorithm::fast || phase.highest->ip_mbps < expected_mbps);
}

// A Maximum counts to within one packet, and under --verify only as far as it was verified. What the tester
// held back is no failure of the line.
Verdict verdict_on(const Phase& search, const CapacityResult& result, const TestSettings& test,
                   double expected_mbps) {
    if (!search.maximum)
        return line_missed_criteria(search, expected_mbps) ? Verdict::fail : Verdict::inconclusive;
    if (search.maximum->ip_mbps + search.packet_mbps() < expected_mbps)
        return search.lower_bound ? Verdict::inconclusive : Verdict::fail;
    if (!test.verify) return Verdict::pass;
    const double needed_mbps = expected_mbps * test.verify_at - search.packet_mbps();
    Verdict verdict = Verdict::inconclusive;
    for (const Phase& attempt : result.phases) {
        if (attempt.direction != search.direction || !attempt.verification) continue;
        const bool qualified = attempt.verification->qualified;
        if (qualified && attempt.rate_mbps >= needed_mbps) return Verdict::pass;
        const Number asked_mbps = attempt.verification->asked_mbps;
        const bool line_refused = !qualified && !attempt.has_warning(Code::tester_limited) &&
                                  asked_mbps <= expected_mbps * (1 + near_expectation);
        const bool was_enough = asked_mbps >= needed_mbps;
        const bool later_mode_fell_short = !was_enough && search.modes.size() > 1;
        if ((was_enough && line_refused) || later_mode_fell_short) verdict = Verdict::fail;
    }
    return verdict;
}

}  // namespace

void verify(Phase& phase, double allowed_loss) {
    const std::string reason = reason_against(phase, allowed_loss);
    phase.verification = {
        .qualified = reason.empty(),
        .reason = reason.empty() ? "no excess loss, and no rise in the minimum delay" : reason,
        .asked_mbps = phase.rate_mbps};
    if (reason.empty()) phase.rate_mbps = std::min(phase.rate_mbps, Number{phase.highest.value().ip_mbps});
}

Expectation judge_expectation(const CapacityResult& result, const TestSettings& test, Rate expected) {
    bool any_failed = false;
    bool all_passed = !result.error;
    for (const Phase& phase : result.phases) {
        if (phase.verification || result.error) continue;
        const Verdict verdict = verdict_on(phase, result, test, expected.in_mbps());
        any_failed |= verdict == Verdict::fail;
        all_passed &= verdict == Verdict::pass;
    }
    return {.ip_mbps = expected.in_mbps(), .met = all_passed, .inconclusive = !all_passed && !any_failed};
}

}  // namespace loadline
