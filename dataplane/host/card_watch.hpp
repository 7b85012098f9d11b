// The cards of the host's interfaces that tests are using, kept fresh by a thread that may wait for them.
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
    // So that the result of a test of half a second has the card.
    static constexpr Duration period = 250ms;

    struct Sight {
        std::string interface;
        Card card;
    };

    // As it was last read, which is empty the first time. It is read again in the next period.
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
