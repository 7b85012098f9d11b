// Taking the line from flows that give way to loss, as TCP does.
#pragma once

#include "control/search/fast/policy/loss_budget.hpp"

namespace loadline::fast {

// Such flows fill any room that a search leaves, so one that drains its queue ends with nothing. Competitive
// mode keeps the queue overflowing instead, for as long as that wins more of the line. It builds on the best
// rate that has arrived: the line is at least that fast, whoever has it now.
class CompetitiveMode {
public:
    CompetitiveMode(const Line& line, const LossBudget& loss_budget, double capacity_bps, Instant now);

    void learn(const Reading& trial, const Reading& before, double capacity_bps, Instant now);
    [[nodiscard]] bool is_over() const { return is_over_; }
    [[nodiscard]] double rate_bps(const Reading& trial) const;

private:
    [[nodiscard]] double most_push(const Reading& trial) const;

    const Line& line_;
    const LossBudget& loss_budget_;
    double first_bps_;
    double best_bps_;
    double gained_bps_;  // the best at the last gain
    Instant gained_;
    double push_;  // the share by which to send more than the best
    bool is_over_ = false;
};

}  // namespace loadline::fast
