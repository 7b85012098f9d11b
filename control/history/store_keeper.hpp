// Decides which results of a local store to delete, has them deleted, and logs it.
#pragma once

#include "control/history/store.hpp"
#include "dataplane/host/descriptor.hpp"

namespace loadline {

// A result is beyond the retention only if two clocks agree: the time of day, and the store's running time.
// Running time is the monotonic time for which a server has had the store, so no wrong date moves it.
//
// Where several servers share a store, one at a time deletes. Only one that was alone at its start has its
// settings heeded, and the store remembers the retention.
class StoreKeeper {
public:
    struct Moment {
        Instant now;
        WallTime wall;
        std::int64_t last_deletable = INT64_MAX;  // the IDs after it still wait for the fleet's store
        bool is_recycling = false;
        bool needs_room = false;
    };

    StoreKeeper(Store& store, StoreSettings settings, std::function<void(std::string)> log);
    // Logs any deletions that are not yet logged.
    ~StoreKeeper();

    // Throws StoreError.
    TidyStep take_step(const Moment& moment, const std::stop_token& stop = {});

private:
    bool holds_lock();
    void take_settings(Database& database);
    void count_running_time(Instant now);
    [[nodiscard]] StoreLimits limits_at(const Moment& moment, const std::stop_token& stop) const;
    void log_deletions();

    Store& store_;
    StoreSettings settings_;
    std::function<void(std::string)> log_;
    Descriptor lock_;
    std::optional<Instant> counted_until_;
    std::array<std::uint64_t, count_of(Deletion{})> unlogged_{};
    Instant next_log_{};
};

// Nothing before a server has had the store.
std::optional<Duration> retention_of(const History& local);
void set_retention(Store& store, Duration retention);

}  // namespace loadline
