#include "control/history/store_writer.hpp"

#include <utility>

#include <fmt/core.h>

namespace loadline {
namespace {

// The most results in one transaction, and so in one fsync.
constexpr std::size_t largest_batch = 256;
// A long step of tidying is cancelled once this many results have queued behind it.
constexpr std::size_t most_held_up = StoreWriter::queue_limit / 2;
constexpr Duration retry_period = 500ms;
constexpr unsigned last_tries = 3;
constexpr Duration tidying_period = 1s;
// So deleting takes at most 2,560 results a second, and leaves the disk to new ones.
constexpr Duration deletion_period = 50ms;
// A disk may be full only briefly, so old results are deleted for room only once new ones have waited
// `longest_wait_for_room`, or half fill the queue. For the next `recycling_time` they are deleted at once.
constexpr Duration longest_wait_for_room = 1h;
constexpr Duration recycling_time = 24h;

}  // namespace

StoreWriter::StoreWriter(Store& store, StoreSettings settings, Hooks hooks)
    : store_(store),
      hooks_(std::move(hooks)),
      keeper_(store, std::move(settings), hooks_.log),
      batch_size_(largest_batch),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

std::uint64_t StoreWriter::finish() {
    if (!thread_.joinable()) return 0;
    thread_ = {};
    const Counts last = counts();
    const std::uint64_t lost = last.waiting + last.dropped;
    if (lost != 0) hooks_.log(fmt::format("{} result(s) could not be stored, and are lost", lost));
    return lost;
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
        tidy(stop);
        if (write_batch()) continue;
        std::unique_lock lock(mutex_);
        const Instant next = std::min(next_tidying_, std::chrono::steady_clock::now() + retry_period);
        wake_.wait_until(lock, stop, next, [&] { return !writing_fails_ && !queue_.empty(); });
    }
    for (unsigned tries = 0; tries < last_tries && counts().waiting != 0;) {
        if (write_batch() || !writing_fails_) continue;
        ++tries;
        std::this_thread::sleep_for(retry_period);
    }
}

void StoreWriter::tidy(const std::stop_token& stop) {
    const Instant now = std::chrono::steady_clock::now();
    if (now < next_tidying_) return;
    if (disk_full_since_ && (now < recycles_until_ || now > *disk_full_since_ + longest_wait_for_room ||
                             counts().waiting >= queue_limit / 2))
        recycles_until_ = now + recycling_time;
    const StoreKeeper::Moment moment{.now = now,
                                     .wall = std::chrono::system_clock::now(),
                                     .last_deletable = hooks_.last_deletable(),
                                     .is_recycling = now < recycles_until_,
                                     .needs_room = now < recycles_until_ && disk_full_since_};
    std::stop_source step;
    const std::stop_callback at_the_end{stop, [&] { step.request_stop(); }};
    {
        const std::lock_guard lock(mutex_);
        tidying_ = step;
        queued_before_tidying_ = queue_.size();
    }
    TidyStep done;
    attempt(tidying_fails_, "old results stay meanwhile", [&] {
        try {
            done = keeper_.take_step(moment, step.get_token());
        } catch (const StoreError&) {
            if (!step.stop_requested()) throw;
        }
    });
    next_tidying_ = now + (done.deleted != 0 ? deletion_period : 0s) + (done.has_more ? 0s : tidying_period);
    const std::lock_guard lock(mutex_);
    counts_.deleted.at(static_cast<std::size_t>(done.cause)) += done.deleted;
}

// A nearly full disk may take a small batch after refusing a large one.
bool StoreWriter::write_batch() {
    std::vector<Result> batch;
    std::unique_lock lock(mutex_);
    for (std::size_t index = 0; index < std::min(queue_.size(), batch_size_); ++index)
        batch.push_back(queue_[index].result);
    if (batch.empty()) return false;
    lock.unlock();
    std::vector<std::int64_t> ids;
    const bool was_failing = writing_fails_;
    const auto write = [&] {
        try {
            ids = store_.add(batch);
            disk_full_since_.reset();
        } catch (const StoreError& error) {
            if (error.cause == StoreError::Cause::disk && !disk_full_since_)
                disk_full_since_ = std::chrono::steady_clock::now();
            throw;
        }
    };
    if (!attempt(writing_fails_, "results wait in memory meanwhile", write)) {
        batch_size_ = std::max<std::size_t>(batch.size() / 4, 1);
        if (const Instant now = std::chrono::steady_clock::now(); now < recycles_until_)
            next_tidying_ = std::min(next_tidying_, now + deletion_period);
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
