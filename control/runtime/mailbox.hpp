// Finished values and orders between the control lcore and the slow path, as tasks in a ring.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>

#include "dataplane/ring.hpp"

namespace loadline {

// Any thread posts, and one thread runs the tasks, with no lock. Only the control lcore posts to the slow
// path's mailbox, so it never waits for that lock. DPDK's multi-producer ring would have producers spin on
// one that was preempted, and does not order one producer's writes before the next one's.
class Mailbox {
public:
    using Task = std::function<void()>;

    explicit Mailbox(std::size_t capacity) : ring_(capacity) {}
    Mailbox(const Mailbox&) = delete;
    Mailbox& operator=(const Mailbox&) = delete;
    ~Mailbox() {
        for (Task* task = nullptr; ring_.pop(task);) delete task;
    }

    // Returns false, and counts the task as lost, if the reader is a whole ring behind.
    bool post(Task task) {
        Task* owned = new Task{std::move(task)};
        const std::lock_guard lock(posting_);
        if (ring_.push(owned)) return true;
        delete owned;
        ++lost_;
        return false;
    }

    // Returns whether there were any.
    bool run() {
        std::size_t count = 0;
        for (Task* task = nullptr; count < tasks_per_turn && ring_.pop(task); ++count)
            (*std::unique_ptr<Task>{task})();
        return count != 0;
    }

    [[nodiscard]] std::uint64_t lost() const { return lost_; }

private:
    // The reader has its own work to get back to.
    static constexpr std::size_t tasks_per_turn = 256;

    std::mutex posting_;
    Ring<Task*> ring_;
    std::atomic<std::uint64_t> lost_ = 0;
};

}  // namespace loadline
