#include "control/search/fast/policy/competitive_mode.hpp"

namespace loadline::fast {
namespace {

// The first push fills a common buffer of 50 ms in under a second.
constexpr double first_push = 0.08;
// The push makes up the difference between the loss and the allowed overload in this time, a few trials.
constexpr Seconds push_time = 150ms;
// A whole push can be lost before feedback comes, so it is capped at this much excess per feedback delay.
constexpr Seconds most_excess = 30ms;
// The best rate may be a fluke, so each trial cuts it by this share of any loss beyond the allowed overload.
constexpr double loss_weight = 0.05;
// A gain under `least_gain` is within the search's accuracy. `real_gain` is more than noise can give.
constexpr double least_gain = 0.01;
constexpr double real_gain = 0.03;
// With no real gain, the mode ends after this time. Any rival gives way sooner.
constexpr Seconds patience = 300ms;

}  // namespace

CompetitiveMode::CompetitiveMode(const PathModel& path, const LossBudget& budget, BitRate capacity,
                                 Instant now)
    : path_(path),
      budget_(budget),
      first_(capacity),
      best_(capacity),
      last_gain_(capacity),
      last_gain_at_(now),
      push_(first_push) {}

bool CompetitiveMode::take(const Reading& trial, const Reading& before, BitRate capacity, Instant now) {
    const double spare = budget_.overload() - std::max(trial.loss_ratio() - path_.loss().ratio(), 0.0);
    push_ = std::clamp(push_ + spare * trial.length / push_time, 0.0, most_push(trial));

    const Bits bits = path_.passed(trial) * trial.length + path_.passed(before) * before.length;
    const BitRate sure = (bits - trial.packet_size()) / (trial.length + before.length + path_.jitter());
    best_ = std::max({best_ * (1 + loss_weight * std::min(spare, 0.0)), capacity, sure});
    if (best_ > last_gain_ * (1 + least_gain)) {
        last_gain_ = best_;
        last_gain_at_ = now;
    }

    // What was won must be held for a whole sub-interval, to be in the result.
    const bool has_won = best_ > first_ * (1 + real_gain);
    return Seconds{now - last_gain_at_} <= (has_won ? budget_.whole_sub_interval() : patience);
}

// The feedback delay is a round trip with its queue, a trial to measure and a trial to act on.
double CompetitiveMode::most_push(const Reading& trial) const {
    return most_excess / (Seconds{path_.rtt()} + trial.least_delay + 2 * trial.length);
}

// Half of the allowed overload is always sent, so that the queue keeps overflowing.
BitRate CompetitiveMode::rate(const Reading& trial) const {
    return best_ * (1 + std::max(std::min(push_, most_push(trial)), budget_.overload() / 2));
}

}  // namespace loadline::fast
