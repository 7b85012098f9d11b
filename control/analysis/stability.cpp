#include "control/analysis/stability.hpp"

#include <algorithm>

#include "control/analysis/fullness.hpp"

namespace loadline {
namespace {

// The line must have kept to its Maximum for the last two sub-intervals, and for this long.
constexpr double least_stable_s = 2;
// On a clean line, a search has confirmed its Maximum by this time.
constexpr double usual_time_s = 4;
// A TCP flow that gives way lets the rate creep up by little more than this in a second.
constexpr double stable_share = 0.001;
// Probes lose up to three thousandths. A search that loses more than this, beyond the line's own loss, is
// pushing other traffic out.
constexpr double most_added_loss = 0.005;

// The last sub-intervals that kept to the Maximum. The very last must have done so with no more loss than a
// line that is ours alone, which shows that the loss of a climb before it bought nothing.
std::span<const SubInterval> kept_to_maximum(const Phase& phase) {
    const SubInterval& last = phase.sub_intervals.back();
    const double most_loss =
        least_of(phase.sub_intervals, &SubInterval::loss_ratio).value_or(0) + most_added_loss;
    if (!last.meets_criteria || last.loss_ratio > most_loss) return {};
    const double least_mbps = phase.maximum.value().ip_mbps * (1 - stable_share) - phase.packet_mbps();
    const auto strays = [&](const SubInterval& interval) { return interval.ip_mbps < least_mbps; };
    return {std::find_if(phase.sub_intervals.rbegin(), phase.sub_intervals.rend(), strays).base(),
            phase.sub_intervals.end()};
}

bool is_undoubted_search(const Phase& phase) {
    return phase.phase == PhaseKind::search && phase.validity == Validity::valid;
}

}  // namespace

bool is_stable(const Phase& phase, std::span<const MeasuredFlow> flows) {
    if (!is_undoubted_search(phase) || phase.has_failed_flow()) return false;
    const std::span kept = kept_to_maximum(phase);
    if (kept.size() < 2 || static_cast<double>(kept.size()) * phase.sub_interval_s < least_stable_s)
        return false;
    // An overflow during the climb does not show that the rate since then is all that there is.
    const Fullness fullness = assess_fullness(phase, {phase, flows});
    const bool has_lost =
        std::ranges::any_of(kept, [](const SubInterval& interval) { return interval.lost != 0; });
    return fullness.is_level && (fullness.queue_stood || (fullness.overflowed && has_lost));
}

void warn_if_unconfirmed(Phase& phase, std::span<const MeasuredFlow> flows) {
    if (!is_undoubted_search(phase) || phase.ended_early || is_stable(phase, flows)) return;
    if (phase.duration_s < usual_time_s) {
        phase.warnings.push_back(
            {Code::not_confirmed,
             "the search reached --duration before it could confirm its maximum; lengthen --duration"});
        return;
    }
    phase.warnings.push_back(
        {Code::not_confirmed,
         "the search ran for all of --duration, since the line never held its maximum exactly; "
         "it may jitter, pause or have other traffic, so see what it sustains "
         "with --verify"});
}

void warn_if_cut_short(Phase& phase) {
    if (!phase.ended_early) return;
    phase.warnings.push_back(
        {Code::not_confirmed,
         "the server ended the search early, so a later mode may have been missed; use a "
         "server without --until-stable"});
}

}  // namespace loadline
