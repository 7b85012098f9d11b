#include "control/search/fast/policy/hold.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// The rate sits a little over the capacity, and what that loses is no news.
constexpr double least_loss = 0.002;
// Such loss with no queue, before the estimate has settled, is a policer whose bucket has run out.
constexpr double policed_loss = 0.1;
// The capacity moves by this share of each sample's error, so it follows a change within four trials.
constexpr double sample_weight = 0.25;
// The climb's figure is rough, so the first samples are taken unclipped, and alike.
constexpr unsigned first_trials = 3;
// Until then, a falling estimate is still finding the level, and is not drifting.
constexpr unsigned settling_trials = 8;
// The most that has lately arrived bounds what is believed of the sender. Jitter spoils fewer trials.
constexpr std::size_t recent_trials = 4;
// A restless line keeps a rate for a few hundred ms, and the estimate must get there in a third of that.
constexpr double restless_time_s = 0.09;
// A queue too short to see in milliseconds shows only in its marks. Each trial with all marked slows by this.
constexpr double mark_backoff = 0.02;
// Other flows show as an estimate that drifts while the line is busy, or as any stray at all in what arrives.
constexpr double least_drift = 0.015;
constexpr double rival_stray_s = 0.002;
constexpr double rival_stray_packets = 4;  // more, since a slow line's own packets stray so far
constexpr Duration busy_memory = 1s;       // TCP overflows a short queue at least this often

}  // namespace

Hold::Hold(const Line& line, const LossBudget& loss_budget, double capacity_bps, Instant now)
    : line_(line),
      loss_budget_(loss_budget),
      start_(now),
      estimate_(capacity_bps),
      variance_(line),
      queue_control_(line, loss_budget, variance_) {}

bool Hold::learn(const Reading& trial, const Reading& before, Instant now) {
    if (trial.first_sent >= start_) ++trials_;
    recent_bps_.push_back(line_.passed_bps(trial));
    if (recent_bps_.size() > recent_trials) recent_bps_.pop_front();
    if (trials_ > 0) queue_control_.watch_for_overflow(trial, now);
    if (!is_policed(trial)) {
        if (trials_ > 1) variance_.learn(trial, capacity_bps());
        watch_for_rivals(trial, before, now);
    }
    return estimate(trial);
}

void Hold::note_silence(double seconds) {
    if (is_restless()) {
        estimate_.move_towards(0, 1 - std::exp(-seconds / restless_time_s));
    } else {
        variance_.note_silence(seconds);
    }
}

bool Hold::raise_to(double carried_bps, double weight) {
    if (carried_bps < capacity_bps() * (1 + least_drift)) return false;
    estimate_.move_towards(carried_bps, weight);
    return true;
}

// A line that stalls has too little room in its buffer for competitive mode, and no way to tell what one
// gained.
void Hold::watch_for_rivals(const Reading& trial, const Reading& before, Instant now) {
    const bool may_compete = loss_budget_.affords_competition() && !variance_.has_stalls();
    if (competition_) {
        competition_->learn(trial, before, capacity_bps(), now);
        if (may_compete && !competition_->is_over()) return;
        competition_.reset();
        estimate_.settle();
        return;
    }
    const bool is_busy =
        trial.least_delay_s > delay_rounding_s || queue_control_.overflowed_since(now - busy_memory);
    const double least_stray_s = rival_stray_s + rival_stray_packets * trial.packet_bits() / capacity_bps();
    const bool has_signs =
        estimate_.drift() > least_drift || (!has_competed_ && variance_.stray_s() > least_stray_s);
    if (may_compete && is_busy && has_signs) {
        competition_.emplace(line_, loss_budget_, capacity_bps(), now);
        has_competed_ = true;
    }
}

bool Hold::estimate(const Reading& trial) {
    const double passed_bps = line_.passed_bps(trial);
    const double sample_bps = sample_of(trial);
    const bool was_full = line_.has_queue(trial) || is_lossy(trial);
    // A queue that drains into a rate no higher than the load's is somebody else's.
    const bool was_ours = trial.offered_bps > passed_bps * (1 - trial.grain() - least_loss);
    bool jumped = false;
    if (is_policed(trial)) {
        estimate_.move_towards(passed_bps, 1);
    } else if (is_restless()) {
        // What neither waited nor was lost, and still did not come, was never sent.
        const bool was_held_up = trial.most_delay_s > line_.delay_noise_s() || trial.lost > 0;
        if (was_full || passed_bps > capacity_bps() || (was_held_up && trial.offered_bps > capacity_bps()))
            estimate_.move_towards(passed_bps, 1 - std::exp(-trial.seconds / restless_time_s));
    } else if (trials_ <= first_trials && (sample_bps > capacity_bps() || trial.offered_bps > passed_bps)) {
        const bool is_exact = trials_ <= 1 && was_full && !line_.is_jittery();
        estimate_.move_towards(sample_bps, is_exact ? 1 : 1.0 / first_trials);
    } else {
        jumped = estimate_.add(sample_bps, sample_weight, trial.grain());
    }
    if (variance_.has_stalls() || (trials_ < settling_trials && was_ours)) estimate_.settle();
    if (!line_.has_queue(trial)) estimate_.note_room();
    return jumped;
}

// A full line delivers its capacity. Any other trial tells only that the line can carry what it did.
double Hold::sample_of(const Reading& trial) const {
    const double passed_bps = line_.passed_bps(trial);
    if (line_.has_queue(trial)) return passed_bps;
    const bool was_under = trial.offered_bps < capacity_bps();
    if (trials_ == 0 && (was_under || !is_lossy(trial))) return capacity_bps();
    if (line_.marking_delay_s() && trial.marked_share > 0)
        return passed_bps * (1 - mark_backoff * trial.marked_share);
    if (is_lossy(trial)) return passed_bps;
    // Counts do not feel jitter as a trial's rate does.
    const double through = (1 - trial.loss_ratio()) / (1 - line_.random_loss());
    if (was_under) return line_.random_loss() > 0 ? capacity_bps() : capacity_bps() * through;
    return std::min(trial.offered_bps * through, std::max(capacity_bps(), std::ranges::max(recent_bps_)));
}

bool Hold::is_policed(const Reading& trial) const {
    return trials_ < settling_trials && trial.most_delay_s < delay_rounding_s && is_lossy(trial) &&
           trial.loss_ratio() > policed_loss && trial.offered_bps >= capacity_bps();
}

bool Hold::is_lossy(const Reading& trial) const {
    return trial.lost - line_.random_loss() * trial.packets >
           std::max(line_.chance_loss(trial.packets, trial.maybe_late), least_loss * trial.packets);
}

double Hold::rate_bps(const Reading& trial, const RateLog& offers, Instant now) const {
    if (competition_ && trial.least_delay_s < loss_budget_.queue_s()) return competition_->rate_bps(trial);
    const double queue_s = offers.queue_after(trial.least_delay_s, trial.last_sent, now, capacity_bps());
    return queue_control_.rate_bps(capacity_bps(), queue_s, now);
}

}  // namespace loadline::fast
