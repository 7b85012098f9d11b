// The criteria as limits of a verdict: what each measures, and whose doing it is when one is broken.
#pragma once

#include <span>

#include "control/result/phase.hpp"
#include "control/result/verdict.hpp"

namespace loadline {

// A dip of this share is more than jitter or a grant can move from one sub-interval to the next.
inline constexpr double clear_dip = 0.1;
// A busy host's sender may fall this far short in half of the sub-intervals.
inline constexpr double tolerated_shortfall = 0.01;

struct Limit {
    enum class Kind : std::uint8_t { loss, rtt, pdv, reordering };

    // The limits that are set. There is always one on loss.
    static std::vector<Limit> all_of(const Criteria& criteria);

    // Empty if it was not measured.
    [[nodiscard]] Number in(const SubInterval& interval) const;
    [[nodiscard]] Number in_totals(const Phase& phase, bool has_one_clock) const;
    // Whether the tester's own stall or burst, or a peer's rounding, can account for all of the excess.
    [[nodiscard]] bool may_be_testers(const SubInterval& interval, double excess) const;
    // With no verdict yet.
    [[nodiscard]] Check check(Direction direction) const;

    Kind kind = Kind::loss;
    double most = 0;
};

}  // namespace loadline
