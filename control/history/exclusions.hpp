// Results that an operator has marked as not to be counted, in either store.
#pragma once

#include "control/history/selection.hpp"

namespace loadline {

// An exclusion is a rule, so it also covers results that arrive later.
struct Exclusion {
    // Limited, since every query has a condition for each exclusion.
    static constexpr std::size_t most = 500;

    std::string id;
    std::string reason, made_by;
    WallTime made;
    Selection selection;
    std::int64_t listed = 0;  // if not zero, it covers only this many results, listed by key

    // On the table `r`.
    std::string condition(const Dialect& dialect, Query& query) const;
};

// Identifies a result, and is the same in both stores.
struct ResultKey {
    std::int64_t local_id = 0;
    double time_s = 0;
};

// Oldest first.
std::vector<Exclusion> exclusions_in(SqlSource& source);
// Throws UsageError if there is no such result.
ResultKey key_of_result(SqlSource& source, std::int64_t id);

// Call both in a transaction. Adding throws UsageError if there are too many exclusions, and removing returns
// whether the exclusion existed.
void add_exclusion(SqlSource& source, const Exclusion& exclusion, const std::vector<ResultKey>& results);
bool remove_exclusion(SqlSource& source, const std::string& id);

}  // namespace loadline
