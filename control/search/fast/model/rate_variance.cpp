#include "control/search/fast/model/rate_variance.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// The leaky sums' time constant. The estimate follows a lasting change within it, so the queue need not
// absorb older deviations.
constexpr Seconds leak_time = 500ms;
// Wi-Fi scans and cellular handovers come seconds apart, so the largest stray is remembered as long.
constexpr Seconds half_life = 4s;
// A shortfall under this share is the estimate's error, or other flows, and not a stall.
constexpr double least_shortfall = 0.03;
// A shorter deficit may be the sawtooth of a TCP flow on the line, and not a stall.
constexpr Seconds least_stall = 15ms;
// A line fluctuates if its trials are out by this share on average, over so many. A pause is one or two
// trials that are far out, so none counts for more than `most_error`.
constexpr double fluctuating_error = 0.05;
constexpr double error_trials = 10;
constexpr double most_error = 0.3;

}  // namespace

// Anything between the capacity and the load is to be expected, since a queue may or may not have been there.
void RateVariance::observe(const Reading& trial, BitRate capacity) {
    const BitRate passed = path_.passed(trial);
    const auto [least, most] = std::minmax(capacity, trial.offered);
    const double error = (passed - std::clamp(passed, least, most)) / capacity;

    const double kept = std::exp(-trial.length / leak_time);
    balance_ = balance_ * kept + error * trial.length;
    deficit_ = positive_part(deficit_ * kept - (error + least_shortfall) * trial.length);
    const double remembered = std::exp2(-trial.length / half_life);
    stray_ = std::max({stray_ * remembered, std::chrono::abs(balance_), deficit_});
    stall_ = std::max(stall_ * remembered, deficit_);
    const double beyond_grain = std::clamp(std::abs(error) - grain_slack * trial.grain(), 0.0, most_error);
    mean_error_ += (beyond_grain - mean_error_) / error_trials;
}

Steadiness RateVariance::steadiness() const {
    if (mean_error_ > fluctuating_error && stall_ > least_stall + path_.jitter())
        return Steadiness::fluctuating;
    return stall_ > least_stall ? Steadiness::stalling : Steadiness::steady;
}

}  // namespace loadline::fast
