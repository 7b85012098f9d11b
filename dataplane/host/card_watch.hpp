// The cards of the host's interfaces that tests are using, kept fresh by a thread that may wait for them.
#pragma once

#include <map>
#include <mutex>
#include <set>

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
    // Once each period, from one thread.
    void look();

private:
    std::mutex mutex_;  // never held while a driver is asked
    std::map<int, Sight> sights_;
    std::set<int> wanted_;
};

}  // namespace loadline
