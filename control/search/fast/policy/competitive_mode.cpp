#include "control/search/fast/policy/competitive_mode.hpp"

namespace loadline::fast {
namespace {

// The first push fills a common buffer of 50 ms in under a second.
constexpr double first_push = 0.08;
// The push makes up the difference between the loss and the allowed overload in this time, a few trials.
constexpr double push_time_s = 0.15;
// All of a push can be lost until it is heard of, so it is cut to this much excess in one turn of the loop.
constexpr double most_excess_s = 0.03;
// Beside the round trip, that turn takes a trial to measure and one to act on.
constexpr double loop_trials = 2;
// Half of the allowed overload is always sent, so that the queue keeps overflowing.
constexpr double least_overload_share = 0.5;
// The best rises no faster than a climb does.
constexpr double most_best_rise = 2;
// The best may have been a fluke, so each trial takes off it this share of any loss beyond the overload.
constexpr double loss_weight = 0.05;
// A smaller gain than the first is within what counts as right. The second is more than noise can give.
constexpr double least_gain = 0.01;
constexpr double real_gain = 0.03;
// With no real gain, it ends after this time and these round trips. Any rival gives way sooner.
constexpr double patience_s = 0.3;
constexpr double patience_trips = 1.5;

}  // namespace

CompetitiveMode::CompetitiveMode(const Line& line, const LossBudget& loss_budget, double capacity_bps,
                                 Instant now)
    : line_(line),
      loss_budget_(loss_budget),
      first_bps_(capacity_bps),
      best_bps_(capacity_bps),
      gained_bps_(capacity_bps),
      gained_(now),
      push_(first_push) {}

void CompetitiveMode::learn(const Reading& trial, const Reading& before, double capacity_bps, Instant now) {
    const double spare = loss_budget_.overload() - std::max(trial.loss_ratio() - line_.random_loss(), 0.0);
    push_ = std::clamp(push_ + spare * trial.seconds / push_time_s, 0.0, most_push(trial));

    const double bits = line_.passed_bps(trial) * trial.seconds + line_.passed_bps(before) * before.seconds;
    const double sure_bps =
        (bits - trial.packet_bits()) / (trial.seconds + before.seconds + line_.jitter_s());
    best_bps_ *= 1 + loss_weight * std::min(spare, 0.0);
    best_bps_ = std::max({best_bps_, capacity_bps, std::min(sure_bps, most_best_rise * best_bps_)});
    if (best_bps_ > gained_bps_ * (1 + least_gain)) {
        gained_bps_ = best_bps_;
        gained_ = now;
    }

    // What was won must be held for a whole sub-interval, to be in the result.
    const bool has_won = best_bps_ > first_bps_ * (1 + real_gain);
    const double wait_s = has_won ? loss_budget_.whole_sub_interval_s()
                                  : patience_s + patience_trips * line_.round_trip_s(trial);
    is_over_ = to_seconds(now - gained_) > wait_s;
}

double CompetitiveMode::most_push(const Reading& trial) const {
    return most_excess_s / (line_.round_trip_s(trial) + loop_trials * trial.seconds);
}

double CompetitiveMode::rate_bps(const Reading& trial) const {
    return best_bps_ *
           (1 + std::max(std::min(push_, most_push(trial)), least_overload_share * loss_budget_.overload()));
}

}  // namespace loadline::fast
