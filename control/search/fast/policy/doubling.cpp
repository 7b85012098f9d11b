#include "control/search/fast/policy/doubling.hpp"

namespace loadline::fast {
namespace {

// A queue is ours if it held back this share of the rise. Another flow's holds back next to none of it.
constexpr double held_back_share = 0.2;

}  // namespace

ClimbEnd Doubling::take(const Reading& trial, const Reading& before) {
    const RandomLoss& loss = path_.loss();
    overflow_ = std::max(overflow_ + trial.lost - (loss.ratio() + unknown_loss_share) * trial.packets, 0.0);
    const bool has_overflowed =
        overflow_ > std::max(loss.margin(trial.packets, trial.maybe_late), unknown_loss_burst);
    const bool has_queued = trial.mean_delay - clear_delay_ > path_.delay_noise();
    const bool held_back = is_held_back(trial);
    // Jitter moves packets from one trial to the next, so then the mean of two is the better measure.
    const BitRate passed = path_.passed(trial);
    const BitRate smoothed = path_.has_jitter() ? (passed + before.received) / 2 : passed;
    if (has_overflowed || (has_queued && held_back)) {
        carried_ = path_.has_jitter() ? smoothed : std::max(passed, std::min(carried_, before.received));
        return has_overflowed ? ClimbEnd::loss : ClimbEnd::delay;
    }
    if (!has_queued && !held_back) clear_delay_ = trial.mean_delay;
    carried_ = std::max(carried_, std::min(std::max(passed, smoothed), trial.offered));
    return ClimbEnd::none;
}

bool Doubling::is_held_back(const Reading& trial) const {
    const BitRate rise = std::max(trial.offered - carried_, BitRate{});
    return trial.offered * (1 - grain_slack * trial.grain()) - path_.passed(trial) > rise * held_back_share;
}

}  // namespace loadline::fast
