#include "control/search/fast/model/estimate.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// The EWMA's weight, with which it follows a change within four trials.
constexpr double sample_weight = 0.25;
// Three mean absolute deviations hold 98% of normal samples. Each end of a trial may cut a packet off, and a
// host's timers move those ends by up to half a percent.
constexpr double clip_spreads = 3;
constexpr double least_clip = 0.005;
// An outlier counts for at most this many clips, so the spread can grow, but not by much in one stall.
constexpr double most_spread_clips = 2;
constexpr double spread_samples = 8;  // about half a second
// A stall or a pause lowers two trials at most. Only a faster line can raise two in a row.
constexpr std::size_t samples_to_fall = 3;
constexpr std::size_t samples_to_rise = 2;

}  // namespace

bool Estimate::add(BitRate sample, double grain) {
    const double error = sample / capacity_ - 1;
    const double clip = clip_spreads * spread_ + edge_packets * grain + least_clip;
    spread_ += (std::min(std::abs(error), most_spread_clips * clip) - spread_) / spread_samples;

    const bool is_higher = error > 0;
    const bool is_outlier = std::abs(error) > clip;
    if (!is_outlier || (!outliers_.empty() && (outliers_.back() > capacity_) != is_higher)) outliers_.clear();
    if (is_outlier) outliers_.push_back(sample);
    if (outliers_.size() < (is_higher ? samples_to_rise : samples_to_fall)) {
        capacity_ = capacity_ * (1 + sample_weight * std::clamp(error, -clip, clip));
        return false;
    }
    move_towards(is_higher ? std::ranges::min(outliers_) : std::ranges::max(outliers_), 1);
    return true;
}

void Estimate::move_towards(BitRate sample, double weight) {
    capacity_ += (sample - capacity_) * weight;
    outliers_.clear();
    settle();
}

}  // namespace loadline::fast
