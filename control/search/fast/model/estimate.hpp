// The capacity, from one sample of it in each trial.
#pragma once

#include <algorithm>
#include <vector>

namespace loadline::fast {

// A running mean that clips each sample to the usual spread, so that a stall or a pause hardly moves it.
// Samples that fall outside on one side, several in a row, are a new level, and it jumps there.
// Rates are in bit/s.
class Estimate {
public:
    explicit Estimate(double capacity) : capacity_(capacity), level_(capacity), floor_(capacity) {}

    [[nodiscard]] double capacity() const { return capacity_; }
    // The share by which it has moved, beyond what its samples' spread explains: down from the last level, or
    // up since the line last had room. A bottleneck that we have to ourselves does neither.
    [[nodiscard]] double drift() const {
        return std::max(1 - capacity_ / level_, capacity_ / floor_ - 1) - spread_;
    }

    // `grain` is the share of the sample that one packet is. Returns whether it jumped.
    bool add(double sample, double weight, double grain);
    // Unclipped.
    void move_towards(double sample, double weight);
    // Takes the present capacity as the level.
    void settle() {
        level_ = capacity_;
        floor_ = capacity_;
    }
    void note_room() { floor_ = capacity_; }

private:
    double capacity_;
    double level_;
    double floor_;       // the capacity when the line last had room
    double spread_ = 0;  // the samples' mean error, as a share
    std::vector<double> outliers_;
};

}  // namespace loadline::fast
