// Deadlines of the control logic. Whoever drives it asks for the next one, and says when time has passed.
#pragma once

#include <functional>
#include <map>
#include <utility>

#include "config/units.hpp"

namespace loadline {

class Alarm;

class Alarms {
public:
    [[nodiscard]] Instant next() const { return queue_.empty() ? never : queue_.begin()->first; }
    // Returns whether any was due.
    bool ring(Instant now);
    // The length of the last stall, in which an alarm rang far too late; zero unless it ended after `time`.
    [[nodiscard]] Duration stall_since(Instant time) const { return stall_end_ > time ? stall_ : Duration{}; }

private:
    friend class Alarm;
    static constexpr Duration least_stall = 100ms;

    std::multimap<Instant, Alarm*> queue_;
    Instant last_call_ = never;
    Instant stall_end_{};
    Duration stall_{};
};

// Rings once for each set(). Its action must not destroy it.
class Alarm {
public:
    Alarm(Alarms& alarms, std::function<void(Instant)> action)
        : alarms_(alarms), action_(std::move(action)) {}
    Alarm(const Alarm&) = delete;
    Alarm& operator=(const Alarm&) = delete;
    ~Alarm() { set(never); }

    void set(Instant time) {
        if (time_ != never) alarms_.queue_.erase(place_);
        time_ = time;
        if (time_ != never) place_ = alarms_.queue_.emplace(time_, this);
    }
    void set_no_later_than(Instant time) {
        if (time < time_) set(time);
    }

private:
    friend class Alarms;
    Alarms& alarms_;
    std::function<void(Instant)> action_;
    Instant time_ = never;
    std::multimap<Instant, Alarm*>::iterator place_;
};

inline bool Alarms::ring(Instant now) {
    const bool due = next() <= now;
    if (const Instant meant = std::max(next(), std::exchange(last_call_, now)); meant <= now - least_stall) {
        stall_ = now - meant;
        stall_end_ = now;
    }
    while (next() <= now) {
        Alarm* alarm = queue_.begin()->second;
        alarm->set(never);
        alarm->action_(now);
    }
    return due;
}

}  // namespace loadline
