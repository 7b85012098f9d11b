// Keeping a line full once its capacity is about known: by queue control, or against rivals by competing.
#pragma once

#include "control/search/fast/model/capacity_model.hpp"
#include "control/search/fast/policy/competitive_mode.hpp"
#include "control/search/fast/policy/queue_control.hpp"

namespace loadline::fast {

class Hold {
public:
    Hold(const PathModel& path, const LossBudget& budget, BitRate capacity, ClimbEnd cause, Instant now)
        : path_(path),
          budget_(budget),
          line_(path, capacity, now),
          queue_control_(path, budget, line_.variance(), cause == ClimbEnd::loss) {}

    // Returns whether the capacity has jumped to a new level.
    bool take(const Reading& trial, const Reading& before, Instant now);

    CapacityModel& line() { return line_; }
    [[nodiscard]] const CapacityModel& line() const { return line_; }
    void on_overflow(Instant now) { queue_control_.on_overflow(now); }
    [[nodiscard]] bool has_overflowed() const { return queue_control_.knows_depth(); }
    [[nodiscard]] bool is_competing() const { return competition_.has_value(); }
    // Overloading a line that stalls would overflow its buffer, and could not show what it gained.
    [[nodiscard]] bool may_overload() const {
        return budget_.affords_overload() && line_.steadiness() == Steadiness::steady;
    }
    // What to send now. `offers` tells what the queue has become since the trial.
    [[nodiscard]] BitRate rate(const Reading& trial, const RateLog& offers, Instant now) const;

private:
    void watch_for_rivals(const Reading& trial, const Reading& before, Instant now);

    const PathModel& path_;
    const LossBudget& budget_;
    CapacityModel line_;
    QueueControl queue_control_;
    std::optional<CompetitiveMode> competition_;
    bool has_competed_ = false;
};

}  // namespace loadline::fast
