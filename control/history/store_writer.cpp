#include "control/history/store_writer.hpp"

#include <utility>

#include <fmt/core.h>

namespace loadline {
namespace {

// One flush to disk serves so many.
constexpr std::size_t largest_batch = 256;
// By one long step of tidying, which is then given up.
constexpr std::size_t most_held_up = StoreWriter::queue_limit / 2;
constexpr Duration retry_period = 500ms;
constexpr unsigned last_tries = 3;
constexpr Duration tidying_period = 1s;

}  // namespace

StoreWriter::StoreWriter(Store& store, StoreSettings settings, Hooks hooks)
    : store_(store),
      settings_(std::move(settings)),
      hooks_(std::move(hooks)),
      batch_size_(largest_batch),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

StoreWriter::~StoreWriter() {
    thread_.request_stop();
    thread_.join();
    if (!queue_.empty())
        hooks_.log(fmt::format("{} results could not be stored before the end, and are lost", queue_.size()));
}

void StoreWriter::add(Result result, std::function<void(std::int64_t)> on_stored) {
    const std::lock_guard lock(mutex_);
    if (queue_.size() < queue_limit) {
        queue_.push_back({std::move(result), std::move(on_stored)});
        if (queue_.size() > queued_before_tidying_ + most_held_up) tidying_.request_stop();
        wake_.notify_one();
        return;
    }
    if (counts_.dropped % queue_limit == 0)
        hooks_.log("the queue for the store is full, so new results are being dropped");
    ++counts_.dropped;
}

StoreWriter::Counts StoreWriter::counts() {
    const std::lock_guard lock(mutex_);
    counts_.waiting = queue_.size();
    return counts_;
}

// Tidying and writing take turns, and neither waits for the other to succeed.
void StoreWriter::run(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
        const bool is_untidy = tidy(stop);
        if (write_batch() || is_untidy) continue;
        std::unique_lock lock(mutex_);
        wake_.wait_for(lock, stop, retry_period, [&] { return !writing_fails_ && !queue_.empty(); });
    }
    for (unsigned tries = 0; tries < last_tries && counts().waiting != 0;) {
        if (write_batch() || !writing_fails_) continue;
        ++tries;
        std::this_thread::sleep_for(retry_period);
    }
}

bool StoreWriter::tidy(const std::stop_token& stop) {
    const Instant now = std::chrono::steady_clock::now();
    if (now < next_tidying_) return false;
    const StoreLimits limits{.oldest = WallTime{std::chrono::system_clock::now()} - settings_.retention,
                             .most = settings_.max_results,
                             .last_deletable = hooks_.last_deletable()};
    std::stop_source step;
    const std::stop_callback at_the_end{stop, [&] { step.request_stop(); }};
    {
        const std::lock_guard lock(mutex_);
        tidying_ = step;
        queued_before_tidying_ = queue_.size();
    }
    bool has_more = false;
    attempt(tidying_fails_, "old results stay meanwhile", [&] {
        try {
            has_more = store_.tidy(limits, step.get_token());
        } catch (const StoreError&) {
            if (!step.stop_requested()) throw;
        }
    });
    if (!has_more) next_tidying_ = now + tidying_period;
    return has_more;
}

// The last of a disk's space takes a small batch where it refuses a large one.
bool StoreWriter::write_batch() {
    std::vector<Result> batch;
    std::unique_lock lock(mutex_);
    for (std::size_t index = 0; index < std::min(queue_.size(), batch_size_); ++index)
        batch.push_back(queue_[index].result);
    if (batch.empty()) return false;
    lock.unlock();
    std::vector<std::int64_t> ids;
    const bool was_failing = writing_fails_;
    if (!attempt(writing_fails_, "results wait in memory meanwhile", [&] { ids = store_.add(batch); })) {
        batch_size_ = std::max<std::size_t>(batch.size() / 4, 1);
        return false;
    }
    if (was_failing) hooks_.log("the store takes results again");
    batch_size_ = std::min(batch_size_ * 2, largest_batch);
    lock.lock();
    for (const std::int64_t id : ids) {
        if (queue_.front().on_stored) queue_.front().on_stored(id);
        queue_.pop_front();
    }
    counts_.stored += ids.size();
    return !queue_.empty();
}

bool StoreWriter::attempt(bool& is_failing, const char* meanwhile, const std::function<void()>& work) {
    try {
        work();
        is_failing = false;
    } catch (const std::runtime_error& error) {
        if (!is_failing) hooks_.log(fmt::format("{}; {}", error.what(), meanwhile));
        is_failing = true;
        const std::lock_guard lock(mutex_);
        ++counts_.failures;
    }
    return !is_failing;
}

}  // namespace loadline
