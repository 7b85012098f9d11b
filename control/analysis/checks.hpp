// One rate or one limit, held against one phase. docs/verdicts.md has the rules.
#pragma once

#include "control/analysis/limits.hpp"

namespace loadline {

inline Check decided(Check check, Verdict verdict, std::string reason = "") {
    check.verdict = verdict;
    check.reason = std::move(reason);
    return check;
}

// A search is judged on the rate that the line sustained, and on the sub-intervals that gave that rate.
// `rate` comes with its limit set. `needed_mbps` is the highest rate that any check asks for.
Check rate_after_search(const Phase& search, Check rate);
Check limit_after_search(const Phase& search, const Limit& limit, double needed_mbps);

// Why a fixed rate was not offered in full; empty if it was.
std::string not_offered(const Phase& phase);

// A fixed rate is judged on its totals and on every sub-interval.
Check rate_at_fixed_rate(const Phase& phase, Check rate, const Criteria& criteria);
Check limit_at_fixed_rate(const Phase& phase, const Limit& limit, bool has_one_clock);

}  // namespace loadline
