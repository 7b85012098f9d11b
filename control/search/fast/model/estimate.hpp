// A running estimate of the capacity, from one sample in each trial.
#pragma once

#include <vector>

#include "control/search/fast/model/reading.hpp"

namespace loadline::fast {

// An EWMA that clips each sample to the usual spread, so that a stall or a pause hardly moves it. Several
// outliers in a row on one side are a new level, and the mean jumps there.
class Estimate {
public:
    explicit Estimate(BitRate capacity) : capacity_(capacity), level_(capacity) {}

    // `grain` is the share of the sample that one packet is. Returns whether the mean jumped.
    bool add(BitRate sample, double grain);
    // Moves the mean with no clipping, to a new level.
    void move_towards(BitRate sample, double weight);
    // Takes the present mean as the level.
    void settle() { level_ = capacity_; }

    [[nodiscard]] BitRate capacity() const { return capacity_; }
    // The share by which the mean has sunk below the level, beyond what the samples' spread explains.
    [[nodiscard]] double decline() const { return 1 - capacity_ / level_ - spread_; }

private:
    BitRate capacity_;
    BitRate level_;
    double spread_ = 0;  // the samples' mean absolute deviation, as a share
    std::vector<BitRate> outliers_;
};

}  // namespace loadline::fast
