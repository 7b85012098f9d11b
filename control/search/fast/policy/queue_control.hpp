// The rate that brings the queue to the length that this line needs, without overflowing it.
#pragma once

#include "control/search/fast/policy/loss_budget.hpp"
#include "control/search/fast/model/rate_variance.hpp"

namespace loadline::fast {

class QueueControl {
public:
    QueueControl(const Line& line, const LossBudget& loss_budget, const RateVariance& variance)
        : line_(line), loss_budget_(loss_budget), variance_(variance) {}

    void watch_for_overflow(const Reading& trial, Instant now);
    void note_overflow(Instant now);
    // The queue has overflowed, but so far above the present rate that it need not wait.
    void note_depth() { knows_depth_ = true; }

    [[nodiscard]] bool knows_depth() const { return knows_depth_; }
    [[nodiscard]] bool overflowed_since(Instant time) const { return overflowed_ > time; }
    [[nodiscard]] double rate_bps(double capacity_bps, double queue_s, Instant now) const;

private:
    [[nodiscard]] double wanted_queue_s(double depth_s) const;
    [[nodiscard]] double most_gain(double room_s, Instant now) const;
    [[nodiscard]] double cruise_gain() const;

    const Line& line_;
    const LossBudget& loss_budget_;
    const RateVariance& variance_;
    double overflow_ = 0;  // packets, too few yet to be sure of
    std::optional<Instant> overflowed_;
    double calm_s_ = 0;  // to wait after that
    bool knows_depth_ = false;
};

}  // namespace loadline::fast
