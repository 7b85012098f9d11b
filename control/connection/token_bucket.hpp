// A budget of `burst` events that refills evenly over `period`.
#pragma once

#include <algorithm>

#include "config/units.hpp"

namespace loadline {

struct Budget {
    unsigned burst;
    Duration period;
};

class TokenBucket {
public:
    [[nodiscard]] bool has_token(Budget budget, Instant now, unsigned count = 1) const {
        return std::max(full_at_, now) + budget.period / budget.burst * count <= now + budget.period;
    }
    // Takes all `count` tokens, or none.
    bool take(Budget budget, Instant now, unsigned count = 1) {
        if (!has_token(budget, now, count)) return false;
        full_at_ = std::max(full_at_, now) + budget.period / budget.burst * count;
        return true;
    }
    [[nodiscard]] bool is_full(Instant now) const { return full_at_ <= now; }

private:
    Instant full_at_ = Instant::min();
};

}  // namespace loadline
