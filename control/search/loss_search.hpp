// The highest fixed rate that keeps to each of some loss goals, found as MLRsearch does: short trials before
// long ones, and each trial counts for every goal.
#pragma once

#include <optional>
#include <vector>

#include "config/units.hpp"

namespace loadline {

// The highest loss ratio that the tester's own bursts can cause.
inline constexpr double most_disturbed_loss = 0.05;

// What one run at a fixed rate showed.
struct LossReading {
    Rate offered;    // what the tester really sent and took in, which may be less than was asked
    Rate forwarded;  // in the steady part of the run
    double loss = 0;
    double queued = 0;          // the part of `loss` that only piled up in a buffer
    bool is_disturbed = false;  // the tester's own bursts or drops may have caused all of that
};

class LossSearch {
public:
    struct Config {
        std::vector<double> goals;  // shares of the packets, the strictest first
        Rate top;
        double width = 0;  // the share by which an answer may lie under the truth
        bool has_long_trials = false;
    };
    struct Trial {
        Rate load;
        bool is_long = false;
    };
    struct Answer {
        Rate rate;
        std::size_t trial = 0;      // the trial that showed the rate, counted from 0
        std::optional<Rate> upper;  // the least load at which the device itself lost more
        bool is_at_top = false;
        bool is_tester_limited = false;  // nothing but the tester kept it from more
    };

    explicit LossSearch(Config config) : config_(std::move(config)) {}

    // Nothing once every goal has its answer.
    [[nodiscard]] std::optional<Trial> next_trial() const;
    // Takes the outcome of the trial that next_trial() gave.
    void take(const LossReading& reading);
    // The load that bounds the strictest goal in short trials, if the device itself lost frames at it.
    [[nodiscard]] std::optional<Rate> least_lossy_load() const;
    // Nothing if not even the lowest rate keeps to it.
    [[nodiscard]] std::optional<Answer> answer_for(double goal) const;

private:
    // A trial that the tester fell short of tells of two loads: one that it cannot offer, and one that it
    // did.
    struct Fact {
        Trial trial;
        LossReading reading;
        bool was_offered = true;
        std::size_t number = 0;
    };
    // The facts of one load, by one goal.
    struct Tally {
        Rate load;
        const Fact* pass = nullptr;  // the latest pass, and below it the latest failure
        const Fact* failure = nullptr;
        unsigned passes = 0;
        unsigned failures = 0;
        unsigned tester_failures = 0;  // among `failures`

        [[nodiscard]] bool is_good() const { return passes > failures; }
    };
    // The lowest load that is not good, and the highest good one under it.
    struct Bracket {
        std::optional<Tally> lower, upper;
        unsigned good_loads = 0;
        unsigned bad_loads = 0;
    };

    [[nodiscard]] bool is_too_slow_to_tell(const Fact& fact, double goal) const;
    [[nodiscard]] std::optional<Rate> devices_bound(Rate over, double goal) const;
    [[nodiscard]] Bracket bracket_of(double goal, bool is_long) const;
    [[nodiscard]] std::optional<Rate> next_short_load(double goal) const;
    [[nodiscard]] std::optional<Rate> next_long_load(double goal) const;
    [[nodiscard]] std::optional<Rate> next_load_in(const Bracket& bracket, double goal) const;
    [[nodiscard]] bool is_near_testers_limit(Rate load) const;

    Config config_;
    std::vector<Fact> facts_;
    std::size_t trials_ = 0;
};

}  // namespace loadline
