#include "control/analysis/fullness.hpp"

#include <algorithm>
#include <cmath>

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

using Trials = std::span<const TrialRecord>;

// Two rates within this share of each other are the same level.
constexpr double same_rate = 0.02;
// A load `clearly_lower` than the Maximum overflows nothing, so its loss is the line's own burst loss. An
// overflow must lose `burst_margin` times as much.
constexpr double clearly_lower = 0.1;
constexpr double burst_margin = 1.5;
// A loss burst of more packets may instead be a brief overload within a slow trial.
constexpr double most_burst_packets = 16;
// Where bursts may be longer still, an overflow must last as long as that of a probe of 7%.
constexpr double sure_overflow_s = 0.0035;
constexpr double least_queue_s = PhaseTrials::least_queue_s;
// A queue is a standing queue if it was there in all but this share of the trials.
constexpr double lapses = 0.15;
// So many standard deviations tell an overflow from a run of random loss.
constexpr double deviations = 3;
constexpr double least_overflow = 2;  // packets
// A short overflow shares its trials with slower times, so what arrived in them can be well under the
// capacity. It counts only if the load was within this share of the Maximum, or if it spans so many trials
// that one was overloaded throughout.
constexpr double near_overload = 0.28;
constexpr double long_overflow_trials = 2.5;
// In a level Maximum, the trials between these two ranks keep to one rate. More may be slow than fast, since
// a search backs off after each probe.
constexpr double slow_trial_rank = 0.3;
constexpr double fast_trial_rank = 0.9;
// A change of delay between two trials is due to a queue only if it is this many times the jitter.
constexpr double queue_jumps = 8;

double median(std::vector<double> values) {
    return quantile(std::move(values), 0.5);
}

double rate_of(const TrialRecord& trial) {
    return trial.bits / trial.seconds;
}

class Evidence {
public:
    // `maximum` is the sub-interval whose rate is in question.
    Evidence(const Phase& phase, const PhaseTrials& trials, const SubInterval& maximum)
        : phase_(phase),
          maximum_(maximum),
          series_(trials),
          trials_(trials.all),
          slot_s_(trials.slot_s),
          jitter_s_(trials.jitter_s),
          usual_loss_(trials.usual_loss) {}

    [[nodiscard]] Fullness fullness() const {
        return {.overflowed = overflowed(),
                .queue_stood = queue_stood(),
                .is_level = is_level(),
                .was_full_throughout = was_full_throughout(),
                .jitter_s = jitter_s_};
    }

private:
    // What some trials lost, measured in seconds of load at the Maximum.
    struct Spill {
        double lost_s = 0;       // beyond the usual loss
        double shortfall_s = 0;  // what did not arrive, in seconds at the Maximum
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

    // A trial after a silence reports all that was lost in it. One missing Status PDU is not a silence.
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

    // On a line whose rate varies, the best second seldom has a queue throughout. There it is enough to have
    // a queue in half of that second, and a standing queue in another.
    [[nodiscard]] bool queue_stood() const {
        std::vector<double> delays;
        for (const TrialRecord& trial : series_.of(maximum_)) delays.push_back(trial.least_delay_s);
        const bool half_stood = median(delays) >= least_queue_s;
        return built_queue() || std::ranges::any_of(phase_.sub_intervals, [&](const SubInterval& interval) {
                   return (half_stood || interval.ip_mbps >= maximum_.ip_mbps * (1 - same_rate)) &&
                          interval.queue_stood;
               });
    }

    // A pause or a ramp puts the Maximum under the median rate of its trials, and a shaper's burst over it.
    [[nodiscard]] bool is_level() const {
        std::vector<double> rates;
        for (const TrialRecord& trial : series_.of(maximum_)) {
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
        for (const TrialRecord& trial : series_.of(maximum_)) losses.push_back(excess_loss(trial));
        return maximum_.queue_stood || median(losses) > 0;
    }

    const Phase& phase_;
    const SubInterval& maximum_;
    const PhaseTrials& series_;
    Trials trials_;
    double slot_s_;
    double jitter_s_;
    double usual_loss_;
};

// The median sub-interval after the Maximum, if it is clearly lower and most of the others match it.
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

// CE marks on most packets show a standing queue, however short its delay.
bool has_standing_queue(const PhaseTrials& trials, const SubInterval& interval) {
    std::vector<double> delays;
    std::vector<double> marks;
    for (const TrialRecord& trial : trials.of(interval)) {
        if (trial.received == 0) continue;
        delays.push_back(trial.least_delay_s);
        marks.push_back(trial.marked / trial.received);
    }
    return quantile(delays, lapses) >= trials.least_queue_at(interval.start_s + interval.length_s) ||
           quantile(marks, lapses) > 0.5;
}

bool is_shown_full_at(const Phase& phase, const PhaseTrials& trials, const SubInterval& level) {
    return level.received != 0 && Evidence{phase, trials, level}.fullness().is_shown();
}

Fullness assess_fullness(const Phase& phase, const PhaseTrials& trials) {
    Fullness fullness = Evidence{phase, trials, phase.maximum.value()}.fullness();
    if (const SubInterval* level = later_level(phase))
        fullness.has_settled_lower = is_shown_full_at(phase, trials, *level);
    return fullness;
}

}  // namespace loadline
