// The rate that brings the queue to the length that this line needs, without overflowing it.
#pragma once

#include "control/search/fast/model/rate_variance.hpp"
#include "control/search/fast/policy/loss_budget.hpp"

namespace loadline::fast {

class QueueControl {
public:
    // `has_overflowed` tells that the climb found the buffer's depth.
    QueueControl(const PathModel& path, const LossBudget& budget, const RateVariance& variance,
                 bool has_overflowed)
        : path_(path), budget_(budget), variance_(variance), knows_depth_(has_overflowed) {}

    void watch_for_overflow(const Reading& trial, Instant now);
    void on_overflow(Instant now);

    [[nodiscard]] bool knows_depth() const { return knows_depth_; }
    [[nodiscard]] BitRate rate(BitRate capacity, Seconds queue, Instant now) const;

private:
    [[nodiscard]] Seconds wanted_queue(Seconds depth) const;
    [[nodiscard]] double most_gain(Seconds room, Instant now) const;
    [[nodiscard]] double cruise_gain() const;

    const PathModel& path_;
    const LossBudget& budget_;
    const RateVariance& variance_;
    bool knows_depth_;
    double overflow_ = 0;  // packets, too few yet to be sure of
    std::optional<Instant> overflowed_;
    Seconds backoff_{};  // how long the rate waits after that
};

}  // namespace loadline::fast
