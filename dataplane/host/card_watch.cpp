#include "dataplane/host/card_watch.hpp"

#include <net/if.h>

#include <utility>

#include "dataplane/host/ethtool.hpp"

namespace loadline {

CardWatch::Sight CardWatch::last_sight(int interface_index) {
    const std::lock_guard lock(mutex_);
    wanted_.insert(interface_index);
    readings_.try_emplace(interface_index);
    return sights_[interface_index];
}

CableHistory CardWatch::history(int interface_index) {
    const std::lock_guard lock(mutex_);
    const std::deque<InterfaceReading>& readings = readings_[interface_index];
    return {.speed = sights_[interface_index].card.speed, .readings = {readings.begin(), readings.end()}};
}

// An interface that has gone is watched no longer.
void CardWatch::read_counters() {
    std::unique_lock lock(mutex_);
    for (auto entry = readings_.begin(); entry != readings_.end();) {
        lock.unlock();
        const std::optional<InterfaceReading> reading = counters_.read(entry->first);
        lock.lock();
        std::deque<InterfaceReading>& readings = entry->second;
        if (reading) readings.push_back(*reading);
        if (readings.size() > readings_kept) readings.pop_front();
        entry = reading ? std::next(entry) : readings_.erase(entry);
    }
}

void CardWatch::look() {
    read_counters();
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
