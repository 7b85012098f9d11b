// Writes results to the store on a thread of its own, so that a full or locked disk holds nothing else up.
#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "control/history/store_keeper.hpp"

namespace loadline {

class StoreWriter {
public:
    // Two results from each of as many clients as a server can have.
    static constexpr std::size_t queue_limit = 8192;

    struct Counts {
        std::uint64_t waiting = 0, stored = 0, dropped = 0, failures = 0;
        std::array<std::uint64_t, count_of(Deletion{})> deleted{};
    };
    struct Hooks {
        std::function<void(std::string)> log;
        // No result after this ID is deleted, whatever its age.
        std::function<std::int64_t()> last_deletable = [] { return INT64_MAX; };
    };

    StoreWriter(Store& store, StoreSettings settings, Hooks hooks);
    ~StoreWriter() { finish(); }

    // Tries for a few seconds more to write what waits. Returns how many results were ever lost.
    std::uint64_t finish();

    // `on_stored` gets the result's ID, on the writing thread. A result that finds the queue full is dropped.
    void add(Result result, std::function<void(std::int64_t)> on_stored = {});
    Counts counts();

private:
    struct Entry {
        Result result;
        std::function<void(std::int64_t)> on_stored;
    };

    void run(const std::stop_token& stop);
    void tidy(const std::stop_token& stop);
    // Returns whether there is more to do at once.
    bool write_batch();
    // Returns whether `work` succeeded, and logs a change in that.
    bool attempt(bool& is_failing, const char* meanwhile, const std::function<void()>& work);

    Store& store_;
    Hooks hooks_;
    StoreKeeper keeper_;
    std::mutex mutex_;  // guards the next five members
    std::condition_variable_any wake_;
    std::deque<Entry> queue_;
    Counts counts_;
    std::stop_source tidying_;  // cancels the retention step that is under way
    std::size_t queued_before_tidying_ = 0;
    bool writing_fails_ = false;
    bool tidying_fails_ = false;
    std::size_t batch_size_;
    Instant next_tidying_{};
    std::optional<Instant> disk_full_since_;
    Instant recycles_until_{};
    std::jthread thread_;
};

}  // namespace loadline
