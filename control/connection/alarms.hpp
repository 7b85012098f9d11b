// Deadlines of the control logic. Whoever drives it asks for the next one, and says when time has passed.
#pragma once

#include <functional>
#include <map>

#include "config/units.hpp"

namespace loadline {

class Alarm;

class Alarms {
public:
    [[nodiscard]] Instant next() const { return queue_.empty() ? never : queue_.begin()->first; }
    // Returns whether any was due.
    bool ring(Instant now);

private:
    friend class Alarm;
    std::multimap<Instant, Alarm*> queue_;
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
    while (next() <= now) {
        Alarm* alarm = queue_.begin()->second;
        alarm->set(never);
        alarm->action_(now);
    }
    return due;
}

}  // namespace loadline
