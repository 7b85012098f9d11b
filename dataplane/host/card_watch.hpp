// Cached NIC details and counters of the interfaces that tests use, refreshed by a thread that may block.
#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <set>

#include "dataplane/host/interface_counters.hpp"
#include "dataplane/port/condition.hpp"

namespace loadline {

class CardWatch {
public:
    // Short enough that even a test of half a second gets the NIC's details.
    static constexpr Duration period = 250ms;

    struct Sight {
        std::string interface;
        Card card;
    };

    // The last reading, which is empty on the first call. Each call asks for a new one in the next period.
    Sight last_sight(int interface_index);
    // An interface has a history from the first time that it is asked about.
    CableHistory history(int interface_index);
    // Once each period, from one thread.
    void look();

private:
    static constexpr std::size_t readings_kept = 64;

    void read_counters();

    std::mutex mutex_;  // never held while a driver is asked
    std::map<int, Sight> sights_;
    std::set<int> wanted_;
    std::map<int, std::deque<InterfaceReading>> readings_;
    InterfaceCounters counters_;
};

}  // namespace loadline
