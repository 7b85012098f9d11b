// How far the line's deliveries stray from what its capacity and the load would give.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

// A stray counts in seconds at the capacity, which is the queue that it takes to ride it out.
class RateVariance {
public:
    explicit RateVariance(const Line& line) : line_(line) {}

    void learn(const Reading& trial, double capacity_bps);
    void note_silence(double seconds) { deficit_s_ += seconds; }

    // The largest stray of late, either way.
    [[nodiscard]] double stray_s() const { return stray_s_; }
    // The longest that the line has stood still of late, for which the queue needs room.
    [[nodiscard]] double stall_s() const { return stall_s_; }
    // Whether it stalls for longer than other flows could make it seem to.
    [[nodiscard]] bool has_stalls() const;
    // Whether its rate changes all the time, as a cellular line's does.
    [[nodiscard]] bool is_restless() const;

private:
    const Line& line_;
    double balance_s_ = 0;  // these two leak away
    double deficit_s_ = 0;
    double stray_s_ = 0;
    double stall_s_ = 0;
    double mean_error_ = 0;  // of a trial's rate, as a share
};

}  // namespace loadline::fast
