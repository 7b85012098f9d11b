#include "control/analysis/verification.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include "control/analysis/limits.hpp"
#include "control/analysis/median.hpp"
#include "control/result/model_finding.hpp"

namespace loadline {
namespace {

// OB-UDPST rounds delays to a millisecond.
constexpr double delay_rounding_s = 0.0011;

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
    return fmt::format("{:.3f}% of the packets were lost, and the limit is {:g}%", 100 * loss,
                       100 * allowed_loss);
}

std::string growing_queue(const Phase& phase) {
    const Number least = least_of(phase.sub_intervals, &SubInterval::owd_min_s);
    const Number last = phase.sub_intervals.back().owd_min_s;
    if (!last || !least) return "the last sub-interval has no delay sample";
    if (*last - *least <= delay_rounding_s + clock_drift * phase.duration_s) return "";
    return fmt::format("the minimum delay rose by {:.1f} ms, so a queue was growing", (*last - *least) * 1e3);
}

// A standard receiver may never tell of the loss at a stream's end, so what arrived must bear the rate out
// too.
std::string rate_not_carried(const Phase& phase, double allowed_loss) {
    const double asked = phase.rate_mbps.value_or(0);
    if (std::ssize(phase.sub_intervals) < std::lround(phase.duration_s / phase.sub_interval_s))
        return "the report of a sub-interval never came";
    std::vector<double> rates;
    for (const SubInterval& interval : phase.sub_intervals) {
        rates.push_back(interval.ip_mbps + phase.packet_mbps());
        const bool is_our_doing =
            interval.sender_shortfall > tolerated_shortfall || interval.local_drops > 0U;
        if (!is_our_doing && rates.back() < asked * (1 - clear_dip - allowed_loss))
            return fmt::format("the sub-interval at {:g} s carried only {:.2f} Mbit/s", interval.start_s,
                               interval.ip_mbps);
    }
    if (phase.sub_intervals.back().queue_stood &&
        rates.back() < asked * (1 - tolerated_shortfall - allowed_loss))
        return fmt::format("the line was full at {:.2f} Mbit/s at the end",
                           phase.sub_intervals.back().ip_mbps);
    const double usual = lower_median(rates);
    // A line that pauses moves packets from every other sub-interval to the next, and only the mean shows
    // them.
    const double mean = std::reduce(rates.begin(), rates.end()) / static_cast<double>(rates.size());
    if (std::max(usual, mean) >= asked * (1 - tolerated_shortfall - allowed_loss)) return "";
    return fmt::format("half of the sub-intervals carried {:.2f} Mbit/s or less",
                       usual - phase.packet_mbps());
}

std::string missed_criteria(const Phase& phase) {
    const auto missed = std::ranges::find(phase.sub_intervals, false, &SubInterval::meets_criteria);
    return missed == phase.sub_intervals.end()
               ? ""
               : fmt::format("the sub-interval at {:g} s missed the criteria", missed->start_s);
}

std::string reason_against(const Phase& phase, double allowed_loss) {
    if (!phase.highest) return "nothing was received";
    for (const std::string& reason : {excess_loss(phase, allowed_loss), growing_queue(phase),
                                      rate_not_carried(phase, allowed_loss), missed_criteria(phase)}) {
        if (!reason.empty()) return reason;
    }
    return phase.has_warning(Code::outage) ? "the path had an outage" : "";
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

}  // namespace loadline
