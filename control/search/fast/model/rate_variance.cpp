#include "control/search/fast/model/rate_variance.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// The estimate follows a lasting change within this time, so older strays are no longer the queue's to bear.
constexpr double leak_s = 0.5;
// Wi-Fi scans and cellular handovers come seconds apart, so the largest stray is remembered as long.
constexpr double half_life_s = 4;
// A shortfall under this share is the estimate's error, or other flows, and no stall.
constexpr double least_shortfall = 0.03;
// TCP's sawtooth takes less than this from a line before we see it.
constexpr double least_stall_s = 0.015;
// A line is restless if its trials are out by this share on average, over so many. A pause is one or two
// trials that are far out, so none counts for more than `most_error`.
constexpr double restless_error = 0.05;
constexpr double error_trials = 10;
constexpr double most_error = 0.3;
// What a stall held back can come in one trial, and is then no sign of so high a capacity.
constexpr double most_gain = 3;

}  // namespace

// Anything between the capacity and the load is to be expected, since a queue may or may not have been there.
void RateVariance::learn(const Reading& trial, double capacity_bps) {
    const double passed_bps = std::min(line_.passed_bps(trial), most_gain * capacity_bps);
    const auto [least_bps, most_bps] = std::minmax(capacity_bps, trial.offered_bps);
    const double error = (passed_bps - std::clamp(passed_bps, least_bps, most_bps)) / capacity_bps;

    const double kept = std::exp(-trial.seconds / leak_s);
    balance_s_ = balance_s_ * kept + error * trial.seconds;
    deficit_s_ = std::max(deficit_s_ * kept - (error + least_shortfall) * trial.seconds, 0.0);
    const double remembered = std::exp2(-trial.seconds / half_life_s);
    stray_s_ = std::max({stray_s_ * remembered, std::abs(balance_s_), deficit_s_});
    stall_s_ = std::max(stall_s_ * remembered, deficit_s_);
    const double beyond_grain = std::clamp(std::abs(error) - grain_slack * trial.grain(), 0.0, most_error);
    mean_error_ += (beyond_grain - mean_error_) / error_trials;
}

bool RateVariance::has_stalls() const {
    return stall_s_ > least_stall_s;
}

bool RateVariance::is_restless() const {
    return mean_error_ > restless_error && stall_s_ > least_stall_s + line_.jitter_s();
}

}  // namespace loadline::fast
