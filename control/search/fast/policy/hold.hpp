// Keeping a line full once its capacity is about known: enough queue that it never idles, and no overflow.
#pragma once

#include "control/search/fast/policy/competitive_mode.hpp"
#include "control/search/fast/model/estimate.hpp"
#include "control/search/fast/policy/queue_control.hpp"

namespace loadline::fast {

class Hold {
public:
    Hold(const Line& line, const LossBudget& loss_budget, double capacity_bps, Instant now);

    // Returns whether the capacity has jumped to a new level.
    bool learn(const Reading& trial, const Reading& before, Instant now);
    void note_silence(double seconds);
    // These are for what the climb and the probes find. A line that resists a probe has not drifted.
    void note_depth() { queue_control_.note_depth(); }
    void note_overflow(Instant now) { queue_control_.note_overflow(now); }
    void note_resistance() { estimate_.settle(); }
    // With no queue allowed, only a probe can tell that the estimate is low. Returns whether it was.
    bool raise_to(double carried_bps, double weight);

    [[nodiscard]] double capacity_bps() const { return estimate_.capacity(); }
    // The number of trials sent since the hold began.
    [[nodiscard]] unsigned trials() const { return trials_; }
    [[nodiscard]] bool has_overflowed() const { return queue_control_.knows_depth(); }
    [[nodiscard]] bool is_restless() const { return variance_.is_restless(); }
    [[nodiscard]] bool has_stalls() const { return variance_.has_stalls(); }
    [[nodiscard]] double stray_s() const { return variance_.stray_s(); }
    [[nodiscard]] bool is_competing() const { return competition_.has_value(); }
    // What to send now. `offers` tells what the queue has become since the trial.
    [[nodiscard]] double rate_bps(const Reading& trial, const RateLog& offers, Instant now) const;

private:
    void watch_for_rivals(const Reading& trial, const Reading& before, Instant now);
    bool estimate(const Reading& trial);
    [[nodiscard]] double sample_of(const Reading& trial) const;
    [[nodiscard]] bool is_policed(const Reading& trial) const;
    [[nodiscard]] bool is_lossy(const Reading& trial) const;

    const Line& line_;
    const LossBudget& loss_budget_;
    Instant start_;
    unsigned trials_ = 0;
    std::deque<double> recent_bps_;
    Estimate estimate_;
    RateVariance variance_;
    QueueControl queue_control_;
    std::optional<CompetitiveMode> competition_;
    bool has_competed_ = false;
};

}  // namespace loadline::fast
