// Deleting old results and giving their space back, also on a disk that is full.
#pragma once

#include "control/history/database.hpp"

namespace loadline {

struct StoreLimits {
    WallTime oldest = WallTime::min();
    std::uint64_t most = INT64_MAX;
    std::int64_t last_deletable = INT64_MAX;  // the IDs after it still wait for the fleet's store
};

// A deletion takes space in the write-ahead log before it frees any. So the steps are small, and get smaller
// while the disk refuses them, and a file beside the store holds some space in reserve for them.
class StoreSpace {
public:
    // Work of the caller's that takes space too, in steps of so many results. It returns whether it took one.
    using Chore = std::function<bool(std::int64_t step, std::uintmax_t room)>;

    // Takes one step, and returns whether another is due at once.
    bool tidy(Database& database, const StoreLimits& limits, const Chore& chore);

private:
    // About 2 MB of log.
    static constexpr std::int64_t longest_step = 128;

    bool delete_some(Database& database, const StoreLimits& limits) const;
    bool shrink(Database& database);
    void rebuild(Database& database, std::int64_t live_bytes);

    std::int64_t step_ = longest_step;  // in results
    Instant next_rebuild_{};
};

}  // namespace loadline
