#include "control/search/fast/model/path_model.hpp"

#include <vector>

namespace loadline::fast {
namespace {

constexpr double spread_trials = 10;  // half a second
// No access line jitters more, so a larger fall was a queue.
constexpr Seconds most_jitter = 60ms;

// The highest few rates may be bursts out of a policer's token bucket or a short buffer.
BitRate upper_decile(const std::deque<BitRate>& rates) {
    std::vector<BitRate> sorted{rates.begin(), rates.end()};
    std::ranges::sort(sorted);
    return sorted[(sorted.size() - 1) * 9 / 10];
}

}  // namespace

void PathModel::on_feedback(const Feedback& trial) {
    rtt_ = std::min(rtt_, trial.min_rtt.value_or(0s));
    arrivals_.add(bit_rate(trial.rate()), arrivals_end_);
    arrivals_end_ += trial.length;
}

void PathModel::observe(const Reading& trial, const Reading& before) {
    observe_loss(trial, before);

    // A queue that grows or drains spreads the delays too, but seldom in two trials running.
    const Seconds spread =
        std::min(trial.most_delay - trial.least_delay, before.most_delay - before.least_delay);
    delay_spread_ += (spread - delay_spread_) / spread_trials;

    // What arrived while a packet waited was ahead of it in the queue.
    const Instant middle = arrivals_end_ - rounded(trial.length / 2);
    depth_ = std::max(depth_, arrivals_.bits_between(middle - rounded(trial.least_delay), middle));

    if (exceeds_ce_threshold(trial.marked_share, ce_threshold_))
        marking_delay_ = std::min(marking_delay_.value_or(trial.least_delay), trial.least_delay);
}

void PathModel::observe_loss(const Reading& trial, const Reading& before) {
    // A trial can be inflated by packets that the one before held back, so both must show the rate.
    carried_.push_back(std::min({trial.received, trial.offered, before.received}));
    if (carried_.size() > RandomLoss::remembered_trials) carried_.pop_front();
    loss_.on_carried(carried_.back());
    loss_.observe(trial);
    if (has_queue(trial)) loss_.on_full();
    // An overflow ends when the load falls under what arrived, and random loss goes on.
    if (trial.most_delay <= delay_noise() && trial.loss_ratio() < RandomLoss::most)
        loss_.on_carried(upper_decile(carried_));
}

void PathModel::on_jitter(Seconds fall) {
    jitter_ = std::max(jitter_, std::min(fall, most_jitter));
}

}  // namespace loadline::fast
