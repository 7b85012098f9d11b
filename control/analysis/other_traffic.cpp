#include "control/analysis/other_traffic.hpp"

#include <utility>

#include "control/analysis/lag.hpp"
#include "control/analysis/median.hpp"
#include "control/analysis/share_fit.hpp"
#include "control/analysis/spacing.hpp"
#include "control/analysis/sustained.hpp"

namespace loadline {
namespace {

// Shares of the sustained level. A trial under `near_level` belongs to the climb or to a back-off.
constexpr double at_level = 0.97;
constexpr double near_level = 0.7;
// Less loss in a trial may be the line's own.
constexpr double overflow_loss = 0.02;
// Any queue delays an overloaded trial by more than this, so less delay means a policer.
constexpr double policed_delay_s = 0.0007;
// A sub-interval this far over the level was boosted, so its trials say nothing of the level.
constexpr double boosted_level = 1.1;
// Other traffic counts as seen once its fitted share passes `seen_errors` standard errors and
// `least_seen_share`, on a line whose residual noise is within `steady_noise_s`.
constexpr double seen_errors = 5;
constexpr double least_seen_share = 0.04;
constexpr double steady_noise_s = 0.003;
constexpr double least_flow_packets = 20;
// Even gaps can hide other traffic: behind a shared policer, where our packets alternate with an equal load,
// or where a far larger load swamps them. The fit of the rates must not suggest the first two cases, and must
// rule out the third.
constexpr double suspect_share = 0.03;
constexpr double alternating_share = 0.5;
constexpr double far_larger_share = 0.8;
// Most full trials are within this share of their median, where the line only pauses now and then.
constexpr double same_trial_rate = 0.01;
constexpr std::array<std::size_t, 3> joined_runs{2, 5, 10};  // in trials
// The rate of the full trials is the line's once they have lasted so long.
constexpr double least_full_s = 0.4;

// The trials at the level that the line ended on.
struct ChosenTrials {
    std::vector<std::size_t> full;    // a queue stood, or the line overflowed
    std::vector<std::size_t> loaded;  // also those that were only offered about the level
};

std::size_t first_after_boost(const Phase& phase, const PhaseTrials& trials, double level_mbps) {
    std::size_t first = 0;
    for (const SubInterval& interval : phase.sub_intervals) {
        if (interval.ip_mbps - phase.packet_mbps() > boosted_level * level_mbps)
            first = trials.index_at(interval.start_s + 2 * interval.length_s);
    }
    return first;
}

// Whether a trial lost more than the line's own loss explains, and more than `least_share`.
bool has_overflowed(const PhaseTrials& trials, std::size_t index, double least_share) {
    const TrialRecord& trial = trials.all[index];
    const double usual = trials.usual_loss * (trial.received + trial.lost);
    return trial.lost > std::max(usual + 3 * std::sqrt(usual), least_share * trial.received);
}

// A trial at the start or end of a load is only partly loaded, so its neighbours must be loaded too.
ChosenTrials choose_trials(const Phase& phase, const PhaseTrials& trials, double level_mbps) {
    const auto offered = [&](std::size_t index) {
        const TrialRecord& trial = trials.all[index];
        return trial.received == 0 ? 0 : trial.offered_bits / trial.seconds / (level_mbps * 1e6);
    };
    const auto has_queue = [&](std::size_t index) {
        const double time_s = static_cast<double>(index) * trials.slot_s - trials.preamble_s;
        return offered(index) >= near_level &&
               trials.all[index].least_delay_s >= trials.least_queue_at(time_s);
    };
    const auto is_loaded = [&](std::size_t index) { return offered(index) >= at_level || has_queue(index); };

    ChosenTrials chosen;
    const std::size_t end = trials.index_at(phase.duration_s);
    for (std::size_t index = std::max<std::size_t>(first_after_boost(phase, trials, level_mbps), 2);
         index + 2 < end; ++index) {
        if (!is_loaded(index - 2) || !is_loaded(index - 1) || !is_loaded(index) || offered(index + 1) == 0)
            continue;
        const bool is_queued = has_queue(index - 1) && has_queue(index);
        if (!is_queued && !is_loaded(index + 1)) continue;
        chosen.loaded.push_back(index);
        // One member of a LAG can overflow while another has room.
        if (is_queued || (phase.flows.size() == 1 && has_overflowed(trials, index - 1, overflow_loss) &&
                          has_overflowed(trials, index, overflow_loss) && offered(index) > 1))
            chosen.full.push_back(index);
    }
    return chosen;
}

// A policer has no queue, and lets a probe spend the tokens that earlier trials left in its token bucket.
// This moves those bits back to the earlier trials.
std::vector<TrialRecord> without_saved_credit(const PhaseTrials& trials, const ChosenTrials& chosen,
                                              double level_mbps) {
    std::vector<TrialRecord> even = trials.all;
    const auto waited = [&](std::size_t index) { return even[index].mean_delay_s > policed_delay_s; };
    if (chosen.loaded.empty() || std::ranges::any_of(chosen.loaded, waited)) return even;
    double credit_bits = 0;
    for (TrialRecord& trial : even) {
        const double saved = std::max(level_mbps * 1e6 * trial.seconds - trial.bits, -credit_bits);
        trial.bits += static_cast<float>(saved);
        credit_bits =
            trial.lost > overflow_loss * trial.received ? std::max(saved, 0.0) : credit_bits + saved;
    }
    return even;
}

bool bears_out_even_gaps(const ShareFit& fit, bool is_fine) {
    if (!is_fine) return fit.share < far_larger_share;
    const double suspect = fit.noise_s <= steady_noise_s ? suspect_share : alternating_share / 2;
    return fit.share + 3 * fit.error < far_larger_share && fit.share < std::max(3 * fit.error, suspect);
}

Number usual_mbps_of(const PhaseTrials& trials, std::span<const std::size_t> chosen) {
    std::vector<double> rates;
    for (const std::size_t index : chosen)
        rates.push_back(trials.all[index].bits / trials.all[index].seconds / 1e6);
    const double median = quantile(rates, 0.5);
    const bool is_usual = static_cast<double>(rates.size()) * trials.slot_s >= least_full_s &&
                          quantile(rates, 0.25) >= median * (1 - same_trial_rate) &&
                          quantile(rates, 0.75) <= median * (1 + same_trial_rate);
    return is_usual ? Number{median} : Number{};
}

Number mean_mbps_of(const PhaseTrials& trials, std::span<const std::size_t> chosen) {
    double bits = 0;
    double seconds = 0;
    for (const std::size_t index : chosen) {
        bits += trials.all[index].bits;
        seconds += trials.all[index].seconds;
    }
    return seconds < least_full_s ? Number{} : bits / seconds / 1e6;
}

OtherTraffic traffic_by_rates(const ShareFit& fit, double level_mbps) {
    const bool is_told = fit.error < fit.share / 10 && fit.share < 1 - 10 * fit.error;
    return {.seen = true, .ip_mbps = is_told ? Number{level_mbps * fit.share / (1 - fit.share)} : Number{}};
}

// A full buffer or an empty token bucket still has room for packets that are smaller than ours. Jumbo packets
// therefore take rate from other traffic only while they queue, and not once they overflow.
std::optional<ShareFit> fit_without_overflow(const PhaseTrials& trials, std::vector<std::size_t> chosen,
                                             double level_mbps) {
    std::erase_if(chosen, [&](std::size_t index) { return has_overflowed(trials, index, 0); });
    return fit_share(trials.all, chosen, level_mbps * 1e6);
}

// Where a trial holds few packets of a flow, or jitter blurs its edges, both rates seem to move together.
// Runs of trials, each joined into one, have less of that noise.
std::optional<ShareFit> fit_joined(const Phase& phase, const PhaseTrials& trials, double level_mbps,
                                   std::size_t run) {
    std::vector<TrialRecord> joined;
    std::vector<std::size_t> loaded;
    bool was_loaded = false;
    for (std::size_t first = first_after_boost(phase, trials, level_mbps);
         first + run < trials.index_at(phase.duration_s); first += run) {
        TrialRecord& sum = joined.emplace_back();
        for (const TrialRecord& trial : std::span{trials.all}.subspan(first, run)) {
            sum.seconds += trial.seconds;
            sum.add_packets(trial);
        }
        const bool is_loaded =
            sum.received > 0 && sum.offered_bits >= at_level * level_mbps * 1e6 * sum.seconds;
        if (was_loaded && is_loaded) loaded.push_back(joined.size() - 1);
        was_loaded = is_loaded;
    }
    return fit_share(joined, loaded, level_mbps * 1e6);
}

std::optional<ShareFit> tighter_of(const std::optional<ShareFit>& one, const std::optional<ShareFit>& other) {
    return other && (!one || other->most_share() < one->most_share()) ? other : one;
}

bool is_often_queued(const PhaseTrials& trials) {
    constexpr double often = 0.3;
    double queued = 0;
    for (std::size_t index = 0; index < trials.all.size(); ++index) {
        const double time_s = static_cast<double>(index) * trials.slot_s - trials.preamble_s;
        queued += trials.all[index].least_delay_s >= trials.least_queue_at(time_s) ? 1 : 0;
    }
    return queued >= often * static_cast<double>(trials.all.size());
}

}  // namespace

FullLine study_full_line(const Phase& phase, const PhaseTrials& trials, std::span<const MeasuredFlow> flows) {
    const double level_mbps = phase.sustained_mbps.value_or(0);
    if (level_mbps == 0) return {};
    const ChosenTrials chosen = choose_trials(phase, trials, level_mbps);
    const std::optional<ShareFit> full = fit_share(trials.all, chosen.full, level_mbps * 1e6);
    const bool is_steady = full && full->noise_s <= steady_noise_s;
    FullLine line{.mbps = mean_mbps_of(trials, chosen.full),
                  .usual_mbps = usual_mbps_of(trials, chosen.full),
                  .is_steady = is_steady};
    line.is_often_queued = is_often_queued(trials);
    // With fewer packets, a flow's trials differ so much in length that both rates seem to move together.
    const auto flow_count = static_cast<double>(phase.flows.size());
    const bool is_fine =
        flow_count == 1 || level_mbps / phase.packet_mbps() * trials.slot_s / phase.sub_interval_s >=
                               least_flow_packets * flow_count;

    // A trial that did not fill the line inflates the share, so such trials give only an upper bound.
    std::optional<ShareFit> bound =
        fit_share(without_saved_credit(trials, chosen, level_mbps), chosen.loaded, level_mbps * 1e6);
    bound = tighter_of(bound, full);
    for (const std::size_t run : joined_runs)
        bound = tighter_of(bound, fit_joined(phase, trials, level_mbps, run));

    const auto fit_from = [&](double time_s) {
        const auto first = std::ranges::lower_bound(chosen.loaded, trials.index_at(time_s));
        return fit_share(trials.all, {first, chosen.loaded.end()}, level_mbps * 1e6);
    };
    if (const auto late = fit_from(usual_climb_s)) line.late_unseen_share = late->most_share();
    // Until each of a LAG's members is full, it too delivers more when it is offered more.
    if (const std::span filled = after_climb(phase); !filled.empty() && has_met_several_members(phase))
        bound = tighter_of(bound, fit_from(filled.front().start_s));

    // A fixed rate varies only by the sender's lateness, and any loss in proportion then looks like a share.
    const bool was_varied = phase.phase == PhaseKind::search;
    const std::optional<OtherTraffic> spacing = traffic_by_spacing(phase, trials, flows, level_mbps);
    if (spacing && spacing->seen && spacing->ip_mbps) {
        line.others = spacing;
    } else if (is_steady && is_fine && was_varied &&
               full->share > std::max(seen_errors * full->error, least_seen_share)) {
        line.others = traffic_by_rates(*full, level_mbps);
    } else if (spacing && (spacing->seen || (bound && bears_out_even_gaps(*bound, is_fine)))) {
        line.others = spacing;
        if (!spacing->seen)
            line.others->unseen_share = std::min(spacing->unseen_share, Number{bound->most_share()});
    } else {
        if (phase.has_jumbo_packets()) bound = fit_without_overflow(trials, chosen.loaded, level_mbps);
        if (bound && bound->most_share() < 1) line.others = {.unseen_share = bound->most_share()};
    }
    return line;
}

}  // namespace loadline
