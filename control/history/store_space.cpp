#include "control/history/store_space.hpp"

#include <fcntl.h>

#include <fmt/core.h>

#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {
namespace {

// The WAL is checkpointed when it reaches 4 MB, and a batch of results may come on top of that.
constexpr std::uintmax_t wanted_reserve = 16 << 20;
constexpr std::int64_t pages_per_result = 4;
constexpr std::int64_t most_pages = 4'294'967'294;  // SQLite's own limit
constexpr std::int64_t incremental_vacuum = 2;

// Tests that the server turned down, and so measured nothing.
constexpr const char* is_refusal =
    "role = 'server' AND error IN ('server_busy', 'fixed_rate', 'bandwidth', 'bad_parameter')";

std::string reserve_of(const std::string& store) {
    return store + "-reserve";
}

// The reserve takes at most a quarter of the room that there is.
void keep_reserve(const Database& database) {
    std::error_code error;
    const std::uintmax_t size = std::filesystem::file_size(reserve_of(database.path()), error);
    const std::uintmax_t held = error ? 0 : size;
    const std::uintmax_t wanted = std::min(wanted_reserve, (held + room_beside(database.path())) / 4);
    if (wanted <= held) return;
    create_private_file(reserve_of(database.path()));
    const Descriptor file{open(reserve_of(database.path()).c_str(), O_WRONLY | O_CLOEXEC | O_NOFOLLOW)};
    static_cast<void>(posix_fallocate(file.get(), 0, static_cast<off_t>(wanted)));  // the store works without
}

// Counting reads a whole index, so the span of the IDs is asked first.
std::int64_t results_beyond(const Database& database, std::uint64_t most) {
    const auto limit = static_cast<std::int64_t>(most);
    if (database.integer("SELECT (SELECT max(id) FROM results) - (SELECT min(id) FROM results)") < limit)
        return 0;
    return database.integer("SELECT count(*) FROM results") - limit;
}

// Selects first, since that needs no write lock.
std::int64_t delete_selected(Database& database, const std::string& ids,
                             const std::vector<SqlValue>& values) {
    return database.integer(ids, values) == 0
               ? 0
               : database.run("DELETE FROM results WHERE id IN (" + ids + ")", values);
}

}  // namespace

std::uintmax_t room_beside(const std::string& path) {
    std::error_code error;
    const std::filesystem::space_info space = std::filesystem::space(path, error);
    return error ? 0 : space.available;
}

bool release_reserve(const std::string& store) {
    std::error_code ignored;
    return std::filesystem::remove(reserve_of(store), ignored);
}

void empty_the_log(Database& database) {
    database.run_script("PRAGMA wal_checkpoint(PASSIVE)");
}

TidyStep StoreSpace::tidy(Database& database, const StoreLimits& limits, const Chore& chore) {
    if (database.path().empty()) return delete_some(database, limits);
    try {
        if (limits.needs_room) release_reserve(database.path());
        // If the file grew into the reserve's space, the WAL could not be checkpointed, nor anything deleted.
        const bool may_grow = !limits.is_recycling || room_beside(database.path()) > 2 * wanted_reserve;
        database.run_script(fmt::format("PRAGMA max_page_count = {}", may_grow ? most_pages : 1));
        TidyStep step = delete_some(database, limits);
        step.has_more = step.has_more || (!limits.is_recycling && shrink(database)) ||
                        chore(step_, room_beside(database.path()));
        empty_the_log(database);
        step_ = step.has_more ? std::min(step_ + 1, longest_step) : longest_step;
        if (!step.has_more && may_grow) keep_reserve(database);
        return step;
    } catch (const StoreError& error) {
        if (error.cause != StoreError::Cause::disk) throw;
        if (!release_reserve(database.path()) && step_ == 1) throw;
        step_ = std::max<std::int64_t>(step_ / 2, 1);
        empty_the_log(database);
        return {.has_more = true};
    }
}

TidyStep StoreSpace::delete_some(Database& database, const StoreLimits& limits) {
    const auto step_of = [](Deletion cause, std::int64_t count) {
        return TidyStep{count != 0, static_cast<std::uint64_t>(count), cause};
    };
    const std::int64_t last = std::min(limits.last_surplus, limits.last_deletable);
    if (const std::int64_t old = delete_selected(
            database, "SELECT id FROM results NOT INDEXED WHERE id <= ? AND time_s < ? LIMIT ?",
            {std::min(last, limits.last_aged), limits.oldest, step_}))
        return step_of(Deletion::retention, old);
    if (const std::int64_t surplus = limits.most ? results_beyond(database, *limits.most) : 0; surplus > 0) {
        if (const std::int64_t count = delete_least_wanted(database, std::min(surplus, step_), last))
            return step_of(Deletion::max_results, count);
    }
    // Where free pages did not help, more of them will not.
    if (!limits.needs_room || database.integer("PRAGMA freelist_count") >= longest_step) return {};
    return step_of(Deletion::disk_full, delete_least_wanted(database, step_, limits.last_deletable));
}

std::int64_t StoreSpace::delete_least_wanted(Database& database, std::int64_t count, std::int64_t last_id) {
    last_id = std::min(last_id, database.integer("SELECT max(id) FROM results"));
    const std::string refusals =
        fmt::format("SELECT id FROM results WHERE id > ? AND id <= ? AND {} ORDER BY id LIMIT ?", is_refusal);
    if (const std::int64_t first = database.integer(refusals, {no_refusals_through_, last_id, count})) {
        no_refusals_through_ = first - 1;
        return delete_selected(database, refusals, {no_refusals_through_, last_id, count});
    }
    no_refusals_through_ = std::max(no_refusals_through_, last_id);
    return delete_selected(database, "SELECT id FROM results WHERE id <= ? ORDER BY id LIMIT ?",
                           {last_id, count});
}

// A fiftieth stays free, since new results soon take it.
bool StoreSpace::shrink(Database& database) {
    const std::int64_t pages = database.integer("PRAGMA page_count");
    const std::int64_t free_pages = database.integer("PRAGMA freelist_count");
    if (free_pages <= pages / 50) return false;
    if (database.integer("PRAGMA auto_vacuum") != incremental_vacuum) {
        if (free_pages > pages / 4)
            rebuild(database, (pages - free_pages) * database.integer("PRAGMA page_size"));
        return false;
    }
    database.run_script(fmt::format("PRAGMA incremental_vacuum({})", step_ * pages_per_result));
    return true;
}

// A file from before version 3 can shrink only after a full VACUUM, which needs room for a temporary file and
// the WAL. Until there is room for both, new results reuse the pages of deleted ones.
void StoreSpace::rebuild(Database& database, std::int64_t live_bytes) {
    const Instant now = std::chrono::steady_clock::now();
    const auto needed = static_cast<std::uintmax_t>(2 * live_bytes + live_bytes / 4);
    if (now < next_rebuild_ || room_beside(database.path()) < needed) return;
    next_rebuild_ = now + 1h;
    database.run_script("PRAGMA auto_vacuum = INCREMENTAL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
}

}  // namespace loadline
