#include "control/search/fast/model/capacity_model.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// A hold sends slightly over the capacity, so a loss ratio up to this is expected and is not an overflow.
constexpr double least_loss = 0.002;
// The climb's figure is rough, so this many first samples are taken unclipped, with equal weights.
constexpr unsigned first_trials = 3;
// For this many trials, a falling estimate is still converging, and does not count as drifting.
constexpr unsigned settling_trials = 8;
// The highest rate received in this many trials bounds what the sender sent. Jitter never spoils them all.
constexpr std::size_t recent_trials = 4;
// A fluctuating line keeps a rate for a few hundred ms, and the estimate must get there in a third of that.
constexpr Seconds tracking_time = 90ms;

double tracking_weight(Seconds elapsed) {
    return 1 - std::exp(-elapsed / tracking_time);
}

}  // namespace

bool CapacityModel::observe(const Reading& trial) {
    const BitRate passed = path_.passed(trial);
    if (trial.first_sent >= start_) ++trials_;
    recent_.push_back(passed);
    if (recent_.size() > recent_trials) recent_.pop_front();
    if (trials_ > 1) variance_.observe(trial, capacity());

    const BitRate sample = sample_of(trial);
    const bool was_full = path_.has_queue(trial) || has_overflowed(trial);
    bool has_jumped = false;
    if (steadiness() == Steadiness::fluctuating) {
        if (was_full || passed > capacity()) estimate_.move_towards(passed, tracking_weight(trial.length));
    } else if (trials_ <= first_trials && (sample > capacity() || trial.offered > passed)) {
        const bool is_exact = trials_ <= 1 && was_full && !path_.has_jitter();
        estimate_.move_towards(sample, is_exact ? 1 : 1.0 / first_trials);
    } else {
        has_jumped = estimate_.add(sample, trial.grain());
    }
    // While we send less than arrives, a falling estimate points to other traffic, so the level stays.
    const bool was_ours = trial.offered > passed * (1 - trial.grain() - least_loss);
    if (trials_ < settling_trials && was_ours) estimate_.settle();
    if (!path_.has_queue(trial)) estimate_.on_room();
    return has_jumped;
}

void CapacityModel::on_silence(Seconds length) {
    if (steadiness() == Steadiness::fluctuating) estimate_.move_towards({}, tracking_weight(length));
}

bool CapacityModel::on_carried(BitRate rate, double weight) {
    if (rate < capacity() * (1 + least_change)) return false;
    estimate_.move_towards(rate, weight);
    return true;
}

// A full line delivers its capacity. Any other trial tells only that the line can carry what it did.
BitRate CapacityModel::sample_of(const Reading& trial) const {
    if (path_.has_queue(trial)) return path_.passed(trial);
    const bool was_under = trial.offered < capacity();
    if (trials_ == 0 && (was_under || !has_overflowed(trial))) return capacity();
    if (has_overflowed(trial)) return path_.passed(trial);
    // Jitter distorts a trial's rate, but not its loss ratio.
    const double random_loss = path_.loss().ratio();
    const double through = (1 - trial.loss_ratio()) / (1 - random_loss);
    if (was_under) return random_loss > 0 ? capacity() : capacity() * through;
    return std::min(trial.offered * through, std::max(capacity(), std::ranges::max(recent_)));
}

bool CapacityModel::has_overflowed(const Reading& trial) const {
    return trial.lost - path_.loss().ratio() * trial.packets >
           std::max(path_.loss().margin(trial.packets, trial.maybe_late), least_loss * trial.packets);
}

}  // namespace loadline::fast
