#include "control/history/store.hpp"

#include <fmt/core.h>

#include "control/history/store_backup.hpp"
#include "control/history/store_rows.hpp"
#include "control/history/store_schema.hpp"

namespace loadline {
namespace {

// How long to wait for another program's lock. A server retries later, but a command has only one chance.
constexpr Duration server_patience = 1s;
constexpr Duration command_patience = 30s;

// Deleted data is overwritten, and the WAL shrinks again after a long read has made it grow.
constexpr const char* writer_settings =
    "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; "
    "PRAGMA journal_size_limit = 4194304";

// At least the number of results, less one, with no need to read them.
constexpr const char* id_span = "SELECT (SELECT max(id) FROM results) - (SELECT min(id) FROM results)";

// Later work on the connection is not to be stopped by an earlier request.
class Stoppable {
public:
    Stoppable(Database& database, const std::stop_token& stop) : database_(database) {
        database_.stop_on(stop);
    }
    Stoppable(const Stoppable&) = delete;
    Stoppable& operator=(const Stoppable&) = delete;
    ~Stoppable() { database_.stop_on({}); }

private:
    Database& database_;
};

}  // namespace

Store::Store(std::string path, Access access, std::string appliance, std::function<void(std::string)> log)
    : path_(std::move(path)),
      appliance_(std::move(appliance)),
      log_(std::move(log)),
      patience_(access == Access::serve ? server_patience : command_patience) {
    try {
        if (access == Access::read) {
            // So that a file which cannot be read is an error of usage.
            static_cast<void>(Database{path_, Database::Mode::read, patience_});
            return;
        }
        // Tries a write, since the file may be ours and its WAL another user's.
        writable().transaction([] {});
        // A server leaves the upgrade of a larger store to its writer thread.
        constexpr std::int64_t results_at_once = 1000;
        const bool is_small = database_->integer(id_span) < results_at_once;
        while ((is_small || access == Access::write) && go_on_upgrading(results_at_once, UINTMAX_MAX)) {
        }
    } catch (const StoreError& error) {
        if (access != Access::serve || error.cause == StoreError::Cause::other)
            throw UsageError(error.what());
    }
}

Database& Store::connection() {
    if (database_) return *database_;
    auto database = std::make_unique<Database>(path_, Database::Mode::write, patience_);
    database->run_script(writer_settings);
    check_store(*database);
    database_ = std::move(database);
    return *database_;
}

Database& Store::writable() {
    if (is_prepared_) return *database_;
    try {
        prepare_to_write(connection(), appliance_, log_);
    } catch (const StoreError& error) {
        if (error.cause == StoreError::Cause::disk) release_reserve(path_);
        throw;
    }
    is_prepared_ = true;
    is_up_to_date_ = database_->integer("SELECT unmarked_through FROM progress") == 0;
    return *database_;
}

bool Store::go_on_upgrading(std::int64_t step, std::uintmax_t room) {
    constexpr std::uintmax_t index_bytes_per_result = 300;  // in the WAL, in the file, and in the sorting
    Database& database = writable();
    if (revalidate_some_results(database, step)) return true;
    is_up_to_date_ = true;
    const auto results = static_cast<std::uintmax_t>(database.integer(id_span));
    return room / index_bytes_per_result > results && add_an_index(database);
}

std::vector<std::int64_t> Store::add(std::span<const Result> results) {
    const std::lock_guard lock(mutex_);
    Database& database = writable();
    std::vector<std::int64_t> ids;
    database.transaction([&] {
        for (const Result& result : results) ids.push_back(insert_result(database, result));
    });
    return ids;
}

TidyStep Store::tidy(const StoreLimits& limits, const std::stop_token& stop) {
    const std::lock_guard lock(mutex_);
    Database& database = writable();
    const Stoppable meanwhile{database, stop};
    return space_.tidy(database, limits, [this](std::int64_t step, std::uintmax_t room) {
        return go_on_upgrading(step, room);
    });
}

std::uint64_t Store::forget(const Owner& owner, WallTime until, WallTime also_after) {
    const std::lock_guard lock(mutex_);
    const std::string sql =
        fmt::format("DELETE FROM results WHERE {} AND (time_s <= $2 OR time_s > $3)", owner.condition());
    Database& database = writable();
    for (const std::string& path : backups_before_upgrades(path_)) {
        Database backup{path, Database::Mode::write, patience_};
        backup.run_script(writer_settings);
        // Before version 3 no result had a subscriber.
        if (backup.integer("PRAGMA user_version") >= 3) {
            backup.run(sql, {owner.name, until, also_after});
        } else if (owner.kind == Owner::Kind::target) {
            backup.run("DELETE FROM results WHERE target = $1 AND time_s <= $2", {owner.name, until});
        }
    }
    database.run("DELETE FROM exclusions WHERE subscriber = ? AND made_s <= ?", {owner.name, until});
    return static_cast<std::uint64_t>(database.run(sql, {owner.name, until, also_after}));
}

bool Store::erase_log() {
    const std::lock_guard lock(mutex_);
    return writable().integer("PRAGMA wal_checkpoint(TRUNCATE)") == 0;
}

void Store::change(const std::function<void(Database&)>& work) {
    const std::lock_guard lock(mutex_);
    Database& database = writable();
    database.transaction([&] { work(database); });
}

History Store::history(const std::stop_token& stop) {
    // A store in memory has one connection, and too few results to hold it for long.
    if (path_.empty()) {
        const auto lock = std::make_shared<std::lock_guard<std::mutex>>(mutex_);
        return History{{lock, database_.get()}};
    }
    const auto database = std::make_shared<Database>(path_, Database::Mode::read, patience_);
    database->stop_on(stop);
    database->run_script("BEGIN");
    return History{database, prepare_to_read(*database)};
}

}  // namespace loadline
