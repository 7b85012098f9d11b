#include "control/analysis/loss_reading.hpp"

#include <algorithm>

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

// A queue is growing if the minimum delay passes both limits. `least_rise_s` is above a host's noise, and
// `least_growth`, per second, is ten times the drift between two clocks.
constexpr double least_rise_s = 0.001;
constexpr double least_growth = 0.001;
// Jitter moves the minimum delay down as far as up, and a growing queue does not.
constexpr double rise_per_fall = 3;
// A sender that is this late catches up in a burst.
constexpr double bursting_lateness_s = 0.0005;

// The median over the sub-intervals, so that one stall does not decide.
double usual(const Phase& phase, double (*figure)(const SubInterval&)) {
    std::vector<double> figures(phase.sub_intervals.size());
    std::ranges::transform(phase.sub_intervals, figures.begin(), figure);
    return lower_median(std::move(figures));
}

double mean(std::span<const SubInterval> intervals, double (*figure)(const SubInterval&)) {
    double sum = 0;
    for (const SubInterval& interval : intervals) sum += figure(interval);
    return sum / static_cast<double>(intervals.size());
}

double shortfall_of(const SubInterval& interval) {
    return interval.sender_shortfall.value_or(0);
}

double local_share(const SubInterval& interval) {
    return share_of(interval.local_drops.value_or(0), interval.local_drops.value_or(0) + interval.received);
}

// The first sub-interval is left out, since it includes the burst from a policer's token bucket.
Rate forwarded_in(const Phase& phase) {
    const std::span later = std::span{phase.sub_intervals}.subspan(phase.sub_intervals.size() > 1 ? 1 : 0);
    return Rate::mbps(1) * mean(later, [](const SubInterval& interval) { return interval.ip_mbps; });
}

LossReading reading_of(const Phase& phase, Subject subject) {
    const Totals& totals = phase.totals;
    const std::uint64_t taken_by_host = totals.sent.value_or(0);
    const std::uint64_t unsent =
        subject == Subject::device ? std::min(totals.sender_drops.value_or(0), taken_by_host) : 0;
    const std::uint64_t sent = taken_by_host - unsent;
    const std::uint64_t excused = subject == Subject::device ? totals.local_drops.value_or(0) : 0;
    const std::uint64_t missing = sent - std::min(sent, totals.received.value_or(0) + excused);
    // A device's queue drains in each of the sender's stalls, so it was offered only the mean.
    const double shortfall =
        subject == Subject::device ? mean(phase.sub_intervals, shortfall_of) : usual(phase, shortfall_of);
    const double taken = subject == Subject::device ? 1 - usual(phase, local_share) : 1;
    const double backlog = backlog_share(phase);
    const auto lost = [](const SubInterval& interval) { return interval.lost != 0; };
    const auto lost_in_calm = [&](const SubInterval& interval) {
        return lost(interval) && interval.pacing_error_max_s < bursting_lateness_s;
    };
    const bool may_be_ours =
        phase.has_warning(Code::drops_unknown) ||
        (share_of(missing, sent) <= most_disturbed_loss && std::ranges::any_of(phase.sub_intervals, lost) &&
         std::ranges::none_of(phase.sub_intervals, lost_in_calm));
    LossReading reading{.offered = Rate::mbps(1) * (phase.rate_mbps.value_or(0) * (1 - shortfall) *
                                                    (1 - share_of(unsent, taken_by_host)) * taken),
                        .forwarded = forwarded_in(phase),
                        .loss = sent == 0 ? 1 : std::min(share_of(missing, sent) + backlog, 1.0),
                        .is_disturbed = backlog == 0 && may_be_ours};
    if (sent != 0) reading.queued = reading.loss - share_of(missing, sent);
    // Without PAUSE, the rate might have lost any share.
    if (phase.has_warning(Code::pause_frames)) {
        reading.loss = 1;
        reading.is_disturbed = true;
    }
    return reading;
}

}  // namespace

double backlog_share(const Phase& phase) {
    const SubInterval& first = phase.sub_intervals.front();
    const SubInterval& last = phase.sub_intervals.back();
    if (!first.owd_min_s || !last.owd_min_s) return 0;
    const double rise_s = *last.owd_min_s - *first.owd_min_s;
    const double span_s = last.start_s - first.start_s;
    double longest_fall_s = 0;
    for (std::size_t index = 1; index < phase.sub_intervals.size(); ++index) {
        const Number before = phase.sub_intervals[index - 1].owd_min_s;
        const Number after = phase.sub_intervals[index].owd_min_s;
        if (before && after) longest_fall_s = std::max(longest_fall_s, *before - *after);
    }
    return rise_s > std::max({least_rise_s, least_growth * span_s, rise_per_fall * longest_fall_s})
               ? rise_s / span_s
               : 0;
}

LossReading read_trial_loss(std::span<const Phase> phases, Rate load, bool was_cut_off) {
    if (was_cut_off) return {.offered = load, .loss = 1};
    if (std::ranges::all_of(phases,
                            [](const Phase& phase) { return phase.totals.sent && phase.totals.received; }))
        return read_loss(phases, Subject::device);
    LossReading worst{.offered = load, .forwarded = load};
    for (const Phase& phase : phases) {
        worst.forwarded = std::min(worst.forwarded, forwarded_in(phase));
        worst.loss = std::max(worst.loss, mean(phase.sub_intervals, [](const SubInterval& each) {
                                  return each.loss_ratio.value_or(1);
                              }));
    }
    return worst;
}

LossReading read_loss(std::span<const Phase> phases, Subject subject) {
    LossReading worst = reading_of(phases.front(), subject);
    for (const Phase& phase : phases.subspan(1)) {
        const LossReading other = reading_of(phase, subject);
        worst = {.offered = std::min(worst.offered, other.offered),
                 .forwarded = std::min(worst.forwarded, other.forwarded),
                 .loss = std::max(worst.loss, other.loss),
                 .queued = other.loss > worst.loss ? other.queued : worst.queued,
                 .is_disturbed = other.loss > worst.loss ? other.is_disturbed : worst.is_disturbed};
    }
    return worst;
}

}  // namespace loadline
