// A running estimate of the capacity, from one sample in each trial.
#pragma once

#include <vector>

#include "control/search/fast/model/reading.hpp"

namespace loadline::fast {

// An EWMA that clips each sample to the usual spread, so that a stall or a pause hardly moves it. Several
// outliers in a row on one side are a new level, and the mean jumps there.
class Estimate {
public:
    explicit Estimate(BitRate capacity) : capacity_(capacity), level_(capacity), floor_(capacity) {}

    // `grain` is the share of the sample that one packet is. Returns whether the mean jumped.
    bool add(BitRate sample, double grain);
    // Moves the mean with no clipping, to a new level.
    void move_towards(BitRate sample, double weight);
    // Takes the present mean as the level.
    void settle() {
        level_ = capacity_;
        floor_ = capacity_;
    }
    // The line had no queue, so the rise of the mean up to now was only the search filling it.
    void on_room() { floor_ = capacity_; }

    [[nodiscard]] BitRate capacity() const { return capacity_; }
    // The share by which the mean has sunk below the level, or risen on a full line, beyond what the samples'
    // spread explains.
    [[nodiscard]] double drift() const {
        return std::max(1 - capacity_ / level_, capacity_ / floor_ - 1) - spread_;
    }

private:
    BitRate capacity_;
    BitRate level_;
    BitRate floor_;      // the mean when the line last had room
    double spread_ = 0;  // the samples' mean absolute deviation, as a share
    std::vector<BitRate> outliers_;
};

}  // namespace loadline::fast
