#include "control/history/store_space.hpp"

#include <fcntl.h>

#include <fmt/core.h>

#include "dataplane/host/descriptor.hpp"

namespace loadline {
namespace {

// The log is moved into the store when it reaches 4 MB, and a batch of results may come on top of that.
constexpr std::uintmax_t wanted_reserve = 16 << 20;
constexpr std::int64_t pages_per_result = 4;
constexpr std::int64_t incremental_vacuum = 2;

std::uintmax_t room_beside(const std::string& path) {
    std::error_code error;
    const std::filesystem::space_info space = std::filesystem::space(path, error);
    return error ? 0 : space.available;
}

std::string reserve_of(const Database& database) {
    return database.path() + "-reserve";
}

// It takes at most a quarter of the room that there is.
void keep_reserve(const Database& database) {
    std::error_code error;
    const std::uintmax_t size = std::filesystem::file_size(reserve_of(database), error);
    const std::uintmax_t held = error ? 0 : size;
    const std::uintmax_t wanted = std::min(wanted_reserve, (held + room_beside(database.path())) / 4);
    if (wanted <= held) return;
    const Descriptor file{
        open(reserve_of(database).c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600)};
    static_cast<void>(posix_fallocate(file.get(), 0, static_cast<off_t>(wanted)));  // the store works without
}

// So that the next transaction writes the log from its start. It waits for no reader.
void empty_the_log(Database& database) {
    database.run_script("PRAGMA wal_checkpoint(PASSIVE)");
}

}  // namespace

bool StoreSpace::tidy(Database& database, const StoreLimits& limits, const Chore& chore) {
    if (database.path().empty()) return delete_some(database, limits);
    try {
        if (delete_some(database, limits) || shrink(database) || chore(step_, room_beside(database.path()))) {
            empty_the_log(database);
            step_ = std::min(step_ + 1, longest_step);
            return true;
        }
        step_ = longest_step;
        keep_reserve(database);
        return false;
    } catch (const StoreError& error) {
        if (error.cause != StoreError::Cause::disk) throw;
        std::error_code ignored;
        const bool had_reserve = std::filesystem::remove(reserve_of(database), ignored);
        if (!had_reserve && step_ == 1) throw;
        step_ = std::max<std::int64_t>(step_ / 2, 1);
        empty_the_log(database);
        return true;
    }
}

bool StoreSpace::delete_some(Database& database, const StoreLimits& limits) const {
    const std::int64_t last_too_many =
        database.integer("SELECT max(id) FROM results") - static_cast<std::int64_t>(limits.most);
    const std::array<Query, 2> surpluses{
        {{"SELECT id FROM results WHERE id <= ? LIMIT ?",
          {std::min(last_too_many, limits.last_deletable), step_}},
         {"SELECT id FROM results INDEXED BY results_by_time WHERE time_s < ? AND id <= ? LIMIT ?",
          {limits.oldest, limits.last_deletable, step_}}}};
    for (const auto& [surplus, values] : surpluses) {
        // Looking takes no lock.
        if (database.integer(surplus, values) == 0) continue;
        database.run("DELETE FROM results WHERE id IN (" + surplus + ")", values);
        return true;
    }
    return false;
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

// A file from before version 3 can shrink only once it has been written anew, by way of a temporary file and
// the log. Until there is room for both, new results take the place of the deleted.
void StoreSpace::rebuild(Database& database, std::int64_t live_bytes) {
    const Instant now = std::chrono::steady_clock::now();
    const auto needed = static_cast<std::uintmax_t>(2 * live_bytes + live_bytes / 4);
    if (now < next_rebuild_ || room_beside(database.path()) < needed) return;
    next_rebuild_ = now + 1h;
    database.run_script("PRAGMA auto_vacuum = INCREMENTAL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
}

}  // namespace loadline
