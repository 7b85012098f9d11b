// Taking the line from flows that give way to loss, as TCP does.
#pragma once

#include "control/search/fast/policy/loss_budget.hpp"

namespace loadline::fast {

// TCP fills any room that a search leaves, so a search that drains its queue ends with nothing. Competitive
// mode keeps the queue overflowing instead, for as long as that wins more of the line. It builds on the best
// rate that has arrived: the line is at least that fast, whoever has it now.
class CompetitiveMode {
public:
    CompetitiveMode(const PathModel& path, const LossBudget& budget, BitRate capacity, Instant now);

    // Returns whether to go on.
    bool take(const Reading& trial, const Reading& before, BitRate capacity, Instant now);
    [[nodiscard]] BitRate rate(const Reading& trial) const;

private:
    [[nodiscard]] double most_push(const Reading& trial) const;

    const PathModel& path_;
    const LossBudget& budget_;
    BitRate first_;
    BitRate best_;
    BitRate last_gain_;  // the best rate when it last rose
    Instant last_gain_at_;
    double push_;  // the share by which to send more than the best
};

}  // namespace loadline::fast
