#include "control/search/fast/policy/doubling.hpp"

#include "control/search/fast/signs.hpp"

namespace loadline::fast {
namespace {

// A queue is ours if it held back this share of the rise. Another flow's holds back next to none of it, and
// jitter can seem to hold back a good deal.
constexpr double held_back_share = 0.2;
constexpr double jittery_held_back_share = 0.5;
// Packets that may be late are given the benefit of half the doubt here, and count in the chance loss too.
constexpr double late_share = 0.5;
// Marks are ours only if their share has at least doubled with the rate.
constexpr double telling_mark_rise = 2;

}  // namespace

ClimbEnd Doubling::learn(const Reading& trial, const Reading& before) {
    const double usual_loss = (line_.random_loss() + climb_loss_share) * trial.packets;
    overflow_ = std::max(overflow_ + trial.lost - usual_loss - late_share * trial.maybe_late, 0.0);
    const double passed_bps = line_.passed_bps(trial);
    // Jitter moves packets from one trial to the next.
    const double of_two_bps = (passed_bps + before.received_bps) / 2;
    const ClimbEnd cause = resistance(trial, before);
    if (cause != ClimbEnd::none) {
        const double steady_bps = std::max(passed_bps, std::min(carried_bps_, before.received_bps));
        carried_bps_ = line_.is_jittery() ? of_two_bps : steady_bps;
        return cause;
    }
    if (!has_queued(trial) && !is_held_back(trial)) clear_delay_s_ = trial.mean_delay_s;
    const double shown_bps = line_.is_jittery() ? std::max(passed_bps, of_two_bps) : passed_bps;
    carried_bps_ = std::max(carried_bps_, std::min(shown_bps, trial.offered_bps));
    return ClimbEnd::none;
}

ClimbEnd Doubling::resistance(const Reading& trial, const Reading& before) const {
    if (overflow_ > std::max(line_.chance_loss(trial.packets, trial.maybe_late), climb_loss))
        return ClimbEnd::loss;
    if (!is_held_back(trial)) return ClimbEnd::none;
    if (has_queued(trial) || trial.least_delay_s > loss_budget_.queue_s()) return ClimbEnd::delay;
    const bool is_marked =
        trial.marked_share > std::max(telling_marks, telling_mark_rise * before.marked_share);
    return is_marked ? ClimbEnd::ce_marks : ClimbEnd::none;
}

bool Doubling::is_held_back(const Reading& trial) const {
    const double rise_bps = std::max(trial.offered_bps - carried_bps_, 0.0);
    const double held_back_bps =
        trial.offered_bps * (1 - grain_slack * trial.grain()) - line_.passed_bps(trial);
    return held_back_bps > rise_bps * (line_.is_jittery() ? jittery_held_back_share : held_back_share);
}

bool Doubling::has_queued(const Reading& trial) const {
    const double unknown_s = trial.packets < few_packets ? unknown_jitter_s : 0;
    return trial.mean_delay_s - clear_delay_s_ > line_.delay_noise_s() + unknown_s;
}

}  // namespace loadline::fast
