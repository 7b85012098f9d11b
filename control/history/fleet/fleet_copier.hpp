// Copies the local store to the fleet's, on a thread of its own, and tries again for as long as that fails.
#pragma once

#include <thread>

#include "control/history/fleet/fleet_link.hpp"

namespace loadline {

class FleetCopier {
public:
    struct Counts {
        std::uint64_t waiting = 0, copied = 0, failures = 0, dropped_weeks = 0;
        bool is_connected = false;
    };

    FleetCopier(Store& store, StoreSettings settings, std::function<void(std::string)> log);
    // Gives the last results a moment to follow, if the database answers.
    ~FleetCopier();

    [[nodiscard]] Counts counts() const {
        return {.waiting = waiting_,
                .copied = copied_,
                .failures = failures_,
                .dropped_weeks = dropped_weeks_,
                .is_connected = is_connected_};
    }
    // Every result up to this ID is in the fleet's store.
    [[nodiscard]] std::int64_t copied_through() const { return copied_through_; }

private:
    void run(const std::stop_token& stop);
    // Returns whether there is more to do at once.
    bool take_turn(const std::stop_token& stop);
    void connect(const std::stop_token& stop);
    void count_new_results(const std::stop_token& stop);
    void note_progress();
    void expire(Instant now);
    void remind_fleet(const std::stop_token& stop);
    void forget_here(const std::stop_token& stop);

    Store& store_;
    StoreSettings settings_;
    std::function<void(std::string)> log_;
    std::atomic<std::uint64_t> waiting_ = 0, copied_ = 0, failures_ = 0, dropped_weeks_ = 0, rests_ = 0;
    std::atomic<bool> is_connected_ = false;
    std::atomic<std::int64_t> copied_through_ = 0;

    // The thread's own.
    std::optional<FleetLink> link_;
    std::optional<std::int64_t> noted_;    // the cursor as last written to the local store
    std::int64_t counted_through_ = 0;     // the last result ID that `waiting_` counts
    std::string forgotten_;                // the mark of the deletions that have been made here
    std::optional<std::string> reminded_;  // the fleet's mark when it last had every local deletion
    std::size_t batch_size_;
    bool may_revalidate_ = false;  // rows of earlier releases, between two copies
    Instant next_report_{}, next_expiry_{};
    std::string last_error_;
    std::string forget_error_;
    std::jthread thread_;
};

}  // namespace loadline
