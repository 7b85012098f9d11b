// The result store: one SQLite file.
#pragma once

#include <atomic>
#include <mutex>
#include <span>

#include "control/history/history.hpp"
#include "control/history/store_space.hpp"

namespace loadline {

// The owner of a result: a subscriber, by ID, or else the result's target.
struct Owner {
    enum class Kind : std::uint8_t { subscriber, target };
    Kind kind = Kind::subscriber;
    std::string name;

    // On the table of results, with the name as $1.
    [[nodiscard]] const char* condition() const {
        return kind == Kind::subscriber ? "subscriber = $1" : "target = $1 AND subscriber IS NULL";
    }
};

// For any thread. Each call throws RunError if the file cannot be used.
class Store {
public:
    // A server's store opens later, if its disk is full or it is locked at first.
    enum class Access : std::uint8_t { read, write, serve };

    // An empty path is a store in memory. Throws UsageError for a file that is no store or cannot be used,
    // and leaves it as it is. An upgrade gives `appliance` the results that name none.
    Store(
        std::string path, Access access, std::string appliance = "",
        std::function<void(std::string)> log = [](const std::string&) {});

    // All or none, and on disk when it returns. Gives their IDs.
    std::vector<std::int64_t> add(std::span<const Result> results);
    // One step of deleting what is beyond the limits, of giving its space back, or of an upgrade.
    TidyStep tidy(const StoreLimits& limits, const std::stop_token& stop = {});
    // Overwrites those that started no later than `until`, also in an upgrade's backup, and returns how many
    // there were.
    std::uint64_t forget(const Owner& owner, WallTime until = WallTime::max(),
                         WallTime also_after = WallTime::max());
    // Drops the copies of deleted results that the write-ahead log still holds. False if a reader is in the
    // way.
    bool erase_log();
    // Runs `work` in one transaction, for code that keeps its own tables in the store.
    void change(const std::function<void(Database&)>& work);

    // On a connection of its own, so it neither waits for a write nor holds one up.
    [[nodiscard]] History history(const std::stop_token& stop = {});
    [[nodiscard]] const std::string& path() const { return path_; }
    // Whether the file has this release's tables, and all in them is as this release writes it.
    [[nodiscard]] bool is_up_to_date() const { return is_up_to_date_; }

private:
    Database& connection();
    Database& writable();
    bool go_on_upgrading(std::int64_t step, std::uintmax_t room);

    std::string path_;
    std::string appliance_;
    std::function<void(std::string)> log_;
    Duration patience_;
    std::atomic<bool> is_up_to_date_ = false;
    std::mutex mutex_;  // guards the next three members
    std::unique_ptr<Database> database_;
    bool is_prepared_ = false;
    StoreSpace space_;
};

}  // namespace loadline
