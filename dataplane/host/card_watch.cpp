#include "dataplane/host/card_watch.hpp"

#include <net/if.h>

#include <utility>

#include "dataplane/host/ethtool.hpp"

namespace loadline {

CardWatch::Sight CardWatch::last_sight(int interface_index) {
    const std::lock_guard lock(mutex_);
    wanted_.insert(interface_index);
    return sights_[interface_index];
}

void CardWatch::look() {
    std::unique_lock lock(mutex_);
    const std::set<int> wanted = std::exchange(wanted_, {});
    for (const int index : wanted) {
        lock.unlock();
        std::array<char, IF_NAMESIZE> name{};
        const bool exists = if_indextoname(static_cast<unsigned>(index), name.data()) != nullptr;
        const Sight sight{name.data(), exists ? card_of({.name = name.data(), .is_ethernet = true}) : Card{}};
        lock.lock();
        sights_[index] = sight;
    }
}

}  // namespace loadline
