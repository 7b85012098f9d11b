#include "control/analysis/fullness.hpp"

#include <algorithm>
#include <cmath>

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

using Trials = std::span<const TrialRecord>;

// Two rates within this share of each other are the same level.
constexpr double same_rate = 0.02;
// A load this far under the Maximum overflows nothing. An overflow must pass its bursts of loss by the
// margin.
constexpr double clearly_lower = 0.1;
constexpr double burst_margin = 1.5;
// More than this at once can be a brief overload in a slow trial.
constexpr double most_burst_packets = 16;
// Where bursts may be longer still, an overflow must last as long as that of a probe of 7%.
constexpr double sure_overflow_s = 0.0035;
// Delays are whole milliseconds, so less may be rounding.
constexpr double least_queue_s = 0.002;
// A queue stood if it was there in all but this share of the trials.
constexpr double lapses = 0.15;
// So many standard deviations tell an overflow from a run of random loss.
constexpr double deviations = 3;
constexpr double least_overflow = 2;  // packets
// A short overflow shares its trials with slower times, so what arrived in them can be well under the
// capacity. It counts only if the load was within this share of the Maximum, or if it spans so many trials
// that one was overloaded throughout.
constexpr double near_overload = 0.28;
constexpr double long_overflow_trials = 2.5;
// Overloads are in few sub-intervals, so the lower quartile of their loss is the line's own.
constexpr double usual_loss_rank = 0.25;
// In a level Maximum, the trials between these two ranks keep to one rate. More may be slow than fast, since
// a search backs off after each probe.
constexpr double slow_trial_rank = 0.3;
constexpr double fast_trial_rank = 0.9;
// A change of delay between two trials is a queue's only at this many of jitter's usual jumps.
constexpr double queue_jumps = 8;

double median(std::vector<double> values) {
    return quantile(std::move(values), 0.5);
}

double rate_of(const TrialRecord& trial) {
    return trial.bits / trial.seconds;
}

// The flows' trials, slot by slot. A slot for which a flow's Status PDU was lost stays empty.
std::vector<TrialRecord> merge_trials(std::span<const MeasuredFlow> flows) {
    const bool all_failed = std::ranges::all_of(flows, &MeasuredFlow::failed);
    std::vector<const TrialLog*> logs;
    for (const MeasuredFlow& flow : flows) {
        if ((all_failed || !flow.failed) && !flow.record->trials.slots.empty())
            logs.push_back(&flow.record->trials);
    }
    if (logs.empty()) return {};
    const TrialLog& first = **std::ranges::min_element(logs, {}, &TrialLog::start);
    std::vector<TrialRecord> merged(first.slots.size());
    std::vector<std::size_t> reports(merged.size());
    for (const TrialLog* log : logs) {
        const auto shift = static_cast<std::size_t>((log->start - first.start + first.slot / 2) / first.slot);
        for (std::size_t index = 0; index < log->slots.size() && index + shift < merged.size(); ++index) {
            if (log->slots[index].seconds <= 0) continue;
            merged[index + shift].add_packets(log->slots[index]);
            merged[index + shift].seconds += log->slots[index].seconds / static_cast<float>(logs.size());
            ++reports[index + shift];
        }
    }
    for (std::size_t index = 0; index < merged.size(); ++index) {
        if (reports[index] != logs.size()) merged[index] = {};
    }
    return merged;
}

// How far a trial's delay usually lies from the mean of its neighbours'. A queue that fills or drains
// steadily adds nothing to that.
double jitter_of(Trials trials) {
    std::vector<double> jumps;
    for (std::size_t index = 1; index + 1 < trials.size(); ++index) {
        const Trials three = trials.subspan(index - 1, 3);
        if (std::ranges::any_of(three, [](const TrialRecord& trial) { return trial.received == 0; }))
            continue;
        jumps.push_back(
            std::abs(three[1].mean_delay_s - (three[0].mean_delay_s + three[2].mean_delay_s) / 2));
    }
    return median(jumps);
}

// What holds of a whole phase, whichever of its rates is in question.
struct Background {
    std::vector<TrialRecord> trials;
    double jitter_s = 0;
    double usual_loss = 0;
};

Background background_of(const Phase& phase, std::span<const MeasuredFlow> flows) {
    std::vector<double> losses;
    for (const SubInterval& interval : phase.sub_intervals) losses.push_back(interval.loss_ratio.value_or(0));
    Background background{.trials = merge_trials(flows), .usual_loss = quantile(losses, usual_loss_rank)};
    background.jitter_s = jitter_of(background.trials);
    return background;
}

class Evidence {
public:
    // `maximum` is the sub-interval whose rate is in question.
    Evidence(const Phase& phase, const Background& background, const SubInterval& maximum)
        : phase_(phase),
          maximum_(maximum),
          trials_(background.trials),
          slot_s_(std::max(phase.trial_s, to_seconds(TrialLog::shortest_slot))),
          jitter_s_(background.jitter_s),
          usual_loss_(background.usual_loss) {}

    [[nodiscard]] Fullness fullness() const {
        return {.overflowed = overflowed(),
                .queue_stood = queue_stood(),
                .is_level = is_level(),
                .was_full_throughout = was_full_throughout(),
                .jitter_s = jitter_s_};
    }

private:
    // Of some trials with loss, in seconds at the Maximum.
    struct Spill {
        double lost_s = 0;       // beyond the usual loss
        double shortfall_s = 0;  // of what arrived, against the Maximum
        double delay_rise_s = 0;
        double seconds = 0;
        double packets = 0;
        double runs = 0;

        Spill& operator+=(const Spill& other) {
            lost_s += other.lost_s;
            shortfall_s += other.shortfall_s;
            delay_rise_s += other.delay_rise_s;
            seconds += other.seconds;
            packets += other.packets;
            runs += other.runs;
            return *this;
        }
    };

    [[nodiscard]] double packet_s() const {
        return maximum_.length_s / static_cast<double>(maximum_.received);
    }

    [[nodiscard]] Trials trials_of(const SubInterval& interval) const {
        const auto index_at = [&](double time_s) {
            const auto index = static_cast<std::size_t>(std::lround((phase_.preamble_s + time_s) / slot_s_));
            return std::min(index, trials_.size());
        };
        const std::size_t first = index_at(interval.start_s);
        return trials_.subspan(first, index_at(interval.start_s + interval.length_s) - first);
    }

    [[nodiscard]] double excess_loss(const TrialRecord& trial) const {
        return trial.lost - usual_loss_ * (trial.received + trial.lost);
    }

    // The delay where trial `index` begins.
    [[nodiscard]] double delay_before(std::size_t index) const {
        const TrialRecord& before = trials_[index == 0 ? 0 : index - 1];
        const TrialRecord& after = trials_[std::min(index, trials_.size() - 1)];
        if (before.received == 0 || after.received == 0)
            return std::max(before.mean_delay_s, after.mean_delay_s);
        return (before.mean_delay_s + after.mean_delay_s) / 2;
    }

    [[nodiscard]] Spill spill_of(std::size_t first, std::size_t end) const {
        Spill spill{.delay_rise_s = delay_before(end) - delay_before(first), .runs = 1};
        for (const TrialRecord& trial : trials_.subspan(first, end - first)) {
            spill.lost_s += excess_loss(trial) * packet_s();
            spill.shortfall_s += trial.seconds - trial.bits / (maximum_.ip_mbps * 1e6);
            spill.seconds += trial.seconds;
            spill.packets += trial.received + trial.lost;
        }
        return spill;
    }

    // Loss on the line takes its packets out of what arrives. An overflow takes only what was over the
    // capacity, so the Maximum still arrives, but for what jitter holds back.
    [[nodiscard]] bool is_overflow(const Spill& spill, double burst_s) const {
        const double burst = std::min(burst_s / packet_s(), most_burst_packets);
        if (burst == most_burst_packets && spill.lost_s < sure_overflow_s) return false;
        const double variance = usual_loss_ * spill.packets * std::max(burst, 1.0);
        const double chance =
            std::max({deviations * std::sqrt(variance), burst_margin * burst, least_overflow});
        const double noise_s = jitter_s_ * std::sqrt(spill.runs);
        const bool was_offered = spill.shortfall_s - spill.delay_rise_s + 2 * noise_s < spill.lost_s / 2;
        const bool no_more_came =
            -spill.shortfall_s <= same_rate * spill.seconds + deviations * noise_s + packet_s();
        const bool no_less_came = spill.shortfall_s <= spill.lost_s / 2 + deviations * noise_s;
        const bool is_telling = spill.lost_s <= near_overload * spill.seconds ||
                                spill.seconds >= long_overflow_trials * slot_s_ * spill.runs;
        return spill.lost_s > chance * packet_s() && was_offered && no_more_came && no_less_came &&
               is_telling;
    }

    // Such a trial reports all that was lost in the silence. One missing Status PDU is none.
    [[nodiscard]] bool follows_silence(std::size_t index) const {
        if (index == 0 || trials_[index - 1].received > 0) return false;
        return trials_[index - 1].seconds > 0 || (index > 1 && trials_[index - 2].received == 0);
    }

    // Each run of trials with more than the usual loss.
    [[nodiscard]] std::vector<Spill> spills() const {
        std::vector<Spill> spills;
        for (std::size_t first = 0; first < trials_.size();) {
            std::size_t end = first;
            while (end < trials_.size() && trials_[end].received > 0 && excess_loss(trials_[end]) > 0) ++end;
            if (end != first && !follows_silence(first)) spills.push_back(spill_of(first, end));
            first = end + 1;
        }
        return spills;
    }

    // A line that lost as much at once under a clearly lower load loses in bursts.
    [[nodiscard]] bool overflowed() const {
        const std::vector<Spill> runs = spills();
        Spill all;
        double burst_s = 0;
        for (const Spill& run : runs) {
            all += run;
            if (run.shortfall_s - run.lost_s > clearly_lower * run.seconds)
                burst_s = std::max(burst_s, run.lost_s);
        }
        const auto tells = [&](const Spill& spill) { return is_overflow(spill, burst_s); };
        return std::ranges::any_of(runs, tells) || tells(all);
    }

    // A queue that has marked packets stood, however short it was.
    [[nodiscard]] bool stood_in(const SubInterval& interval) const {
        std::vector<double> delays;
        std::vector<double> marks;
        for (const TrialRecord& trial : trials_of(interval)) {
            if (trial.received == 0) continue;
            delays.push_back(trial.least_delay_s);
            marks.push_back(trial.marked / trial.received);
        }
        const double drift_s = clock_drift * (phase_.preamble_s + interval.start_s + interval.length_s);
        return quantile(delays, lapses) >= std::max(least_queue_s + drift_s, 2 * jitter_s_) ||
               quantile(marks, lapses) > 0.5;
    }

    // A queue that the load built, and then drained by sending less.
    [[nodiscard]] bool built_queue() const {
        for (std::size_t index = 1; index < trials_.size(); ++index) {
            const TrialRecord& trial = trials_[index];
            if (trial.received == 0 || trials_[index - 1].received == 0) continue;
            const double slack = same_rate / 2 + 1 / trial.received;
            const bool at_maximum = std::abs(rate_of(trial) / (maximum_.ip_mbps * 1e6) - 1) <= slack;
            const double change_s = std::abs(trial.mean_delay_s - trials_[index - 1].mean_delay_s);
            const double least_change_s =
                std::max({least_queue_s, queue_jumps * jitter_s_, deviations * slack * trial.seconds});
            if (at_maximum && trial.least_delay_s >= least_queue_s && change_s >= least_change_s) return true;
        }
        return false;
    }

    // On a line whose rate varies the best second seldom has a queue throughout. There it is enough that one
    // stood in half of it, and throughout another.
    [[nodiscard]] bool queue_stood() const {
        std::vector<double> delays;
        for (const TrialRecord& trial : trials_of(maximum_)) delays.push_back(trial.least_delay_s);
        const bool half_stood = median(delays) >= least_queue_s;
        return built_queue() || std::ranges::any_of(phase_.sub_intervals, [&](const SubInterval& interval) {
                   return (half_stood || interval.ip_mbps >= maximum_.ip_mbps * (1 - same_rate)) &&
                          stood_in(interval);
               });
    }

    // A pause or a ramp leaves the Maximum under its usual trial, and a shaper's burst lifts it over.
    [[nodiscard]] bool is_level() const {
        std::vector<double> rates;
        for (const TrialRecord& trial : trials_of(maximum_)) {
            if (trial.seconds > 0) rates.push_back(rate_of(trial) / (maximum_.ip_mbps * 1e6));
        }
        const double usual = median(rates);
        const double slack = same_rate / 2;
        return usual >= 1 - slack - packet_s() / maximum_.length_s && usual <= 1 + same_rate &&
               quantile(rates, slow_trial_rank) >= usual - slack &&
               quantile(rates, fast_trial_rank) <= usual + slack;
    }

    [[nodiscard]] bool was_full_throughout() const {
        std::vector<double> losses;
        for (const TrialRecord& trial : trials_of(maximum_)) losses.push_back(excess_loss(trial));
        return stood_in(maximum_) || median(losses) > 0;
    }

    const Phase& phase_;
    const SubInterval& maximum_;
    Trials trials_;
    double slot_s_;
    double jitter_s_;
    double usual_loss_;
};

// The middle one of the sub-intervals after the Maximum, if it is clearly lower and most of them keep to it.
const SubInterval* later_level(const Phase& phase) {
    const SubInterval& maximum = phase.maximum.value();
    std::vector<const SubInterval*> later;
    for (const SubInterval& interval : phase.sub_intervals) {
        if (interval.start_s > maximum.start_s) later.push_back(&interval);
    }
    if (later.size() < 2) return nullptr;
    std::ranges::sort(later, {}, &SubInterval::ip_mbps);
    const SubInterval* middle = later[later.size() / 2];
    const auto keeping = std::ranges::count_if(later, [&](const SubInterval* interval) {
        return std::abs(interval->ip_mbps - middle->ip_mbps) <=
               middle->ip_mbps * same_rate / 2 + phase.packet_mbps();
    });
    const bool is_lower = middle->ip_mbps + phase.packet_mbps() < maximum.ip_mbps * (1 - same_rate);
    return middle->received != 0 && is_lower && 2 * keeping > std::ssize(later) ? middle : nullptr;
}

}  // namespace

Fullness judge_fullness(const Phase& phase, std::span<const MeasuredFlow> flows) {
    const Background background = background_of(phase, flows);
    Fullness fullness = Evidence{phase, background, phase.maximum.value()}.fullness();
    if (const SubInterval* level = later_level(phase))
        fullness.has_settled_lower = Evidence{phase, background, *level}.fullness().is_shown();
    return fullness;
}

}  // namespace loadline
