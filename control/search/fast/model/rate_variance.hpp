// How far the line's deliveries stray from what its capacity and the load would give.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

enum class Steadiness : std::uint8_t {
    steady,
    stalling,     // stops now and then, for longer than other flows could make it seem to
    fluctuating,  // changes its rate all the time, as a cellular line does
};

// A stray is a cumulative deviation, in time at the capacity: the queue that is needed to ride it out.
class RateVariance {
public:
    explicit RateVariance(const PathModel& path) : path_(path) {}

    void observe(const Reading& trial, BitRate capacity);

    // The largest recent stray, either way.
    [[nodiscard]] Seconds stray() const { return stray_; }
    // The longest recent stall, for which the buffer needs room.
    [[nodiscard]] Seconds stall() const { return stall_; }
    [[nodiscard]] Steadiness steadiness() const;

private:
    const PathModel& path_;
    // Leaky sums of what arrived beyond expectation, and of what fell short.
    Seconds balance_{};
    Seconds deficit_{};
    Seconds stray_{};
    Seconds stall_{};
    double mean_error_ = 0;  // in a trial's rate, as a share
};

}  // namespace loadline::fast
