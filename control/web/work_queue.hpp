// A few threads for one kind of request, with a bounded queue, so that slow kinds hold up no other.
#pragma once

#include <array>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "dataplane/port/eal.hpp"

namespace loadline {

class WorkQueue {
public:
    using Job = std::function<void()>;

    explicit WorkQueue(std::size_t most_waiting) : most_waiting_(most_waiting) {
        for (std::jthread& thread : threads_)
            thread = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
    }

    // False if too many wait already.
    bool add(Job job) {
        const std::lock_guard lock(mutex_);
        if (jobs_.size() >= most_waiting_) return false;
        jobs_.push_back(std::move(job));
        wake_.notify_one();
        return true;
    }

private:
    void run(const std::stop_token& stop) {
        give_way();
        std::unique_lock lock(mutex_);
        while (wake_.wait(lock, stop, [&] { return !jobs_.empty(); }) && !stop.stop_requested()) {
            const Job job = std::move(jobs_.front());
            jobs_.pop_front();
            lock.unlock();
            job();
            lock.lock();
        }
    }

    std::size_t most_waiting_;
    std::mutex mutex_;
    std::condition_variable_any wake_;
    std::deque<Job> jobs_;
    std::array<std::jthread, 2> threads_;
};

}  // namespace loadline
