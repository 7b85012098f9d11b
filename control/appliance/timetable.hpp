// When scheduled tests are due: periodic from a random start (RFC 3432), or Poisson (RFC 2330 11.1).
#pragma once

#include <algorithm>
#include <random>

#include "config/settings.hpp"

namespace loadline {

class Timetable {
public:
    struct Entry {
        ScheduledTest test;
        Instant next;
    };

    explicit Timetable(std::uint64_t seed) : random_(seed) {}

    // A schedule that has not changed keeps its place.
    void set(const std::vector<ScheduledTest>& tests, Instant now) {
        std::vector<Entry> entries;
        for (const ScheduledTest& test : tests) {
            const auto known = std::ranges::find(entries_, test, &Entry::test);
            entries.push_back({test, known != entries_.end() ? known->next : now + first_wait(test)});
        }
        entries_ = std::move(entries);
    }

    // Each run that has come due. One that the host slept through is still given, so that it can be recorded.
    std::vector<ScheduledTest> take_due(Instant now) {
        std::vector<ScheduledTest> due;
        for (Entry& entry : entries_) {
            for (; entry.next <= now; entry.next += gap(entry.test)) due.push_back(entry.test);
        }
        return due;
    }

    // Draws a new random start, or two periodic schedules that collided on a path would collide every time.
    void start_anew(const ScheduledTest& test, Instant now) {
        const auto entry = std::ranges::find(entries_, test, &Entry::test);
        if (entry != entries_.end() && test.timing == Timing::periodic)
            entry->next = now + test.every / 2 + first_wait(test);
    }

private:
    Duration first_wait(const ScheduledTest& test) {
        return test.timing == Timing::poisson ? gap(test)
                                              : scaled(test.every, std::uniform_real_distribution{}(random_));
    }
    Duration gap(const ScheduledTest& test) {
        return test.timing == Timing::poisson ? scaled(test.every, std::exponential_distribution{}(random_))
                                              : test.every;
    }

    std::mt19937_64 random_;
    std::vector<Entry> entries_;
};

}  // namespace loadline
