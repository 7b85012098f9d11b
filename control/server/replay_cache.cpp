#include "control/server/replay_cache.hpp"

namespace loadline {
namespace {

// Clients whose clocks are right sign the same second within this of each other, whatever their paths.
constexpr Duration twin_time = 2s;
// If 8,192 clients start in one second, the chance that nine share an identifier is one in a billion.
constexpr std::size_t most_twin_addresses = 8;
// A client repeats its request for the 3 s of its handshake.
constexpr Duration repeat_time = twin_time + 3s;
// Some 70 MB. Five minutes of honest requests come nowhere near it, but copies from forged addresses can, so
// beyond it those with no test identifier are turned away.
constexpr std::size_t most_seen = 250'000;

// A time is good for the window either way, and is in whole seconds.
Duration memory_for(const Version& version) {
    return 2 * version.clock_window + 1s;
}

}  // namespace

ReplayCache::Name ReplayCache::name_of(const Setup& request, const Endpoint& source) {
    return {request.trailer.digest, version_of(request.version).has_test_id() ? IpAddress{} : source.address};
}

ReplayCache::Copy ReplayCache::classify(const Setup& request, const Endpoint& source,
                                        unsigned tests_per_address, Instant now) {
    while (!expiries_.empty() && expiries_.begin()->first <= now) {
        seen_.erase(expiries_.begin()->second);
        expiries_.erase(expiries_.begin());
    }
    const Version& version = version_of(request.version);
    const Name name = name_of(request, source);
    if (!version.has_test_id() && seen_.size() >= most_seen && !seen_.contains(name)) return Copy::replay;
    const auto [entry, is_new] = seen_.try_emplace(name, Seen{.first_address = source.address, .first = now});
    if (is_new) expiries_.emplace(now + memory_for(version), name);

    Seen& seen = entry->second;
    const Copy twin =
        source.address == seen.first_address ? Copy::from_first_address : Copy::from_other_address;
    const bool is_in_time = now - seen.first <= twin_time;
    if (!seen.is_spent.contains(source.address) &&
        (!is_in_time || seen.is_spent.size() >= most_twin_addresses))
        return Copy::replay;
    std::map<std::uint16_t, bool>& ports = seen.is_spent[source.address];
    if (const auto copy = ports.find(source.port); copy != ports.end())
        return !copy->second && now - seen.first <= repeat_time ? twin : Copy::replay;
    // A client beyond the tests of its address is told by admission that its path is busy.
    const std::size_t copies =
        version.has_test_id() ? tests_per_address + 1 : std::max(tests_per_address, max_flows);
    if (ports.size() >= copies || !is_in_time) return Copy::replay;
    ports[source.port] = false;
    return twin;
}

void ReplayCache::spend(const Setup& request, const Endpoint& source) {
    if (const auto entry = seen_.find(name_of(request, source)); entry != seen_.end())
        entry->second.is_spent[source.address][source.port] = true;
}

}  // namespace loadline
