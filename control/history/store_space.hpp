// Deleting results and giving their space back, also on a disk that is full.
#pragma once

#include "config/words.hpp"
#include "control/history/database.hpp"

namespace loadline {

struct StoreLimits {
    // A result is beyond the retention if it started before `oldest` and its ID is at most `last_aged`.
    WallTime oldest = WallTime::min();
    std::int64_t last_aged = INT64_MAX;
    std::optional<std::uint64_t> most;
    std::int64_t last_surplus = INT64_MAX;    // no later ID is deleted for its age, or for the count
    std::int64_t last_deletable = INT64_MAX;  // no later ID is deleted at all, even on a full disk
    bool is_recycling = false;                // on a full disk, new results take the pages of old ones
    bool needs_room = false;                  // new results are waiting for those pages now
};

LOADLINE_SPELT_ENUM(Deletion, retention, max_results, disk_full);

struct TidyStep {
    bool has_more = false;
    std::uint64_t deleted = 0;
    Deletion cause = Deletion::retention;
};

// A deletion takes space in the write-ahead log before it frees any. So the steps are small, and get smaller
// while the disk refuses them, and a file beside the store holds some space in reserve for them.
class StoreSpace {
public:
    // Work of the caller's that takes space too, in steps of so many results. It returns whether it took one.
    using Chore = std::function<bool(std::int64_t step, std::uintmax_t room)>;

    TidyStep tidy(Database& database, const StoreLimits& limits, const Chore& chore);

private:
    // About 2 MB of WAL.
    static constexpr std::int64_t longest_step = 128;

    TidyStep delete_some(Database& database, const StoreLimits& limits);
    std::int64_t delete_least_wanted(Database& database, std::int64_t count, std::int64_t last_id);
    bool shrink(Database& database);
    void rebuild(Database& database, std::int64_t live_bytes);

    std::int64_t step_ = longest_step;      // how many results one step deletes
    std::int64_t no_refusals_through_ = 0;  // no refusal has this ID or a lower one
    Instant next_rebuild_{};
};

std::uintmax_t room_beside(const std::string& path);
// Deletes the reserve file, and returns whether there was one.
bool release_reserve(const std::string& store);
// Checkpoints the WAL, so that the next transaction writes it from its start, and the main file alone holds
// everything so far. Does not wait for readers.
void empty_the_log(Database& database);

}  // namespace loadline
