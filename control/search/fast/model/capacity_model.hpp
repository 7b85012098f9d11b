// The line's capacity and its steadiness, from the trials that follow a climb.
#pragma once

#include "control/search/fast/model/estimate.hpp"
#include "control/search/fast/model/rate_variance.hpp"

namespace loadline::fast {

// A change of the capacity by less than this share is noise.
inline constexpr double least_change = 0.015;

class CapacityModel {
public:
    CapacityModel(const PathModel& path, BitRate first_guess, Instant now)
        : path_(path), start_(now), estimate_(first_guess), variance_(path) {}

    // Returns whether the capacity has jumped to a new level.
    bool observe(const Reading& trial);
    void on_silence(Seconds length);
    // The line was shown to be full at the present estimate.
    void on_full() { estimate_.settle(); }
    // A probe carried this. Returns whether the estimate was lower, and has moved by `weight` of the way.
    bool on_carried(BitRate rate, double weight);

    [[nodiscard]] BitRate capacity() const { return estimate_.capacity(); }
    // A drift points to other traffic: a bottleneck that we have to ourselves keeps its rate.
    [[nodiscard]] bool is_drifting() const { return estimate_.drift() > least_change; }
    [[nodiscard]] const RateVariance& variance() const { return variance_; }
    [[nodiscard]] Steadiness steadiness() const { return variance_.steadiness(); }
    // The trials so far that were sent after the climb.
    [[nodiscard]] unsigned trials() const { return trials_; }

private:
    [[nodiscard]] BitRate sample_of(const Reading& trial) const;
    [[nodiscard]] bool has_overflowed(const Reading& trial) const;

    const PathModel& path_;
    Instant start_;
    unsigned trials_ = 0;
    std::deque<BitRate> recent_;  // what passed in the last trials
    Estimate estimate_;
    RateVariance variance_;
};

}  // namespace loadline::fast
