// How much loss and queue the search may cause: by the criteria, and by a budget for the whole test.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

class LossBudget {
public:
    LossBudget(const SearchConfig& config, const Line& line) : config_(config), line_(line) {}

    void spend(const Reading& trial, double capacity_bps, Instant now);

    // A time that is sure to hold one, wherever it starts.
    [[nodiscard]] double whole_sub_interval_s() const;
    // The longest queue to keep.
    [[nodiscard]] double queue_s() const;
    // The share by which to overload a line for a whole sub-interval, at most.
    [[nodiscard]] double overload() const;
    // The criteria leave next to no loss or queue, so the rate must stay just under the capacity.
    [[nodiscard]] bool is_strict() const;
    // With the random loss still to come, the test has lost what it should.
    [[nodiscard]] bool is_spent() const { return is_spent_; }
    // Competitive mode can lose much before it is heard of, so it needs some of the budget in hand.
    [[nodiscard]] bool affords_competition() const { return affords_competition_ && !is_strict(); }
    // A probe that meets the capacity would spoil its sub-interval, or cost more than is left.
    [[nodiscard]] bool makes_probes_dear() const;

private:
    const SearchConfig& config_;
    const Line& line_;
    Instant end_ = never;
    double packets_ = 0;
    double lost_ = 0;
    bool is_spent_ = false;
    bool affords_competition_ = true;
};

}  // namespace loadline::fast
