// Scheduled sending: the NIC launches each burst at its time, until that fails.
#pragma once

#include "dataplane/nic/timestamps.hpp"

namespace loadline {

// Each worker has its own launcher.
class Launcher {
public:
    explicit Launcher(QueueTimestamps& timestamps) : timestamps_(timestamps) {}

    // A NIC waits for any time that it is given, so a wrong clock fit could hold its queue for years.
    [[nodiscard]] bool is_on() const {
        return timestamps_.is_confirmed() && failure_.load(std::memory_order_relaxed) == nullptr;
    }

    // Call mark() before the frames are offered to the driver, and on_offered() after. Frames that follow one
    // of the same time need no mark, which would cost a descriptor.
    void mark(std::span<rte_mbuf*> frames, Instant launch) {
        timestamps_.unmark(frames);
        if (is_on() && launch > last_launch_ && !frames.empty()) timestamps_.mark(frames.front(), launch);
    }
    void on_offered(std::size_t taken, Instant launch) {
        if (!is_on()) {
            unscheduled_.add(taken);
            stuck_since_ = never;
        } else if (taken != 0) {
            scheduled_.add(taken);
            last_launch_ = launch;
            stuck_since_ = never;
        } else {
            stuck_since_ = std::min(stuck_since_, launch);
            if (launch - stuck_since_ > longest_standstill) give_up("the queue stood still");
        }
    }

    // Any thread may call the functions below.
    void give_up(const char* why) { failure_.store(why, std::memory_order_relaxed); }
    [[nodiscard]] const char* failure() const { return failure_.load(std::memory_order_relaxed); }
    [[nodiscard]] std::uint64_t scheduled() const { return scheduled_.value(); }
    [[nodiscard]] std::uint64_t unscheduled() const { return unscheduled_.value(); }

private:
    // No frame is handed over more than a fiftieth of this before its time.
    static constexpr Duration longest_standstill = 5ms;

    QueueTimestamps& timestamps_;
    std::atomic<const char*> failure_ = nullptr;
    Instant last_launch_{};
    Instant stuck_since_ = never;
    Counter scheduled_;
    Counter unscheduled_;
};

}  // namespace loadline
