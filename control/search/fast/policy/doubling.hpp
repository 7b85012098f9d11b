// The climb on a path whose round trip is well under a trial: twice what was carried, after each one.
#pragma once

#include "control/search/fast/policy/loss_budget.hpp"

namespace loadline::fast {

class Doubling {
public:
    Doubling(const Line& line, const LossBudget& loss_budget, double carried_bps, const Reading& latest)
        : line_(line),
          loss_budget_(loss_budget),
          carried_bps_(carried_bps),
          clear_delay_s_(latest.mean_delay_s) {}

    // Returns what the line resisted with, if it did. carried_bps() is then about its capacity.
    ClimbEnd learn(const Reading& trial, const Reading& before);
    [[nodiscard]] double carried_bps() const { return carried_bps_; }

private:
    [[nodiscard]] ClimbEnd resistance(const Reading& trial, const Reading& before) const;
    [[nodiscard]] bool is_held_back(const Reading& trial) const;
    [[nodiscard]] bool has_queued(const Reading& trial) const;

    const Line& line_;
    const LossBudget& loss_budget_;
    double carried_bps_;
    double clear_delay_s_;  // the mean when there was last no queue
    double overflow_ = 0;   // packets
};

}  // namespace loadline::fast
