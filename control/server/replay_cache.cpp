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
// beyond it no request has a twin.
constexpr std::size_t most_senders = 250'000;

// A timestamp is accepted within the window on either side of now, and is in whole seconds.
Duration memory_for(const Version& version) {
    return 2 * version.clock_window + 1s;
}

}  // namespace

bool ReplayCache::admits_address(Seen& seen, const Version& version, Instant now) const {
    if (seen.senders.empty()) return true;
    if (senders_ >= most_senders) return false;
    if (now - seen.first <= twin_time)
        return !version.has_test_id() || seen.senders.size() < most_twin_addresses;
    if (version.has_test_id() || seen.late_addresses == most_twin_addresses) return false;
    ++seen.late_addresses;
    return true;
}

ReplayCache::Copy ReplayCache::classify(const Setup& request, const Endpoint& source,
                                        unsigned tests_per_address, Instant now) {
    for (; !expiries_.empty() && expiries_.begin()->first <= now; expiries_.erase(expiries_.begin()))
        senders_ -= seen_.extract(expiries_.begin()->second).mapped().senders.size();
    const Version& version = version_of(request.version);
    const Digest& digest = request.trailer.digest;
    const auto [entry, is_new] =
        seen_.try_emplace(digest, Seen{.first_address = source.address, .first = now});
    if (is_new) expiries_.emplace(now + memory_for(version), digest);

    Seen& seen = entry->second;
    if (!seen.senders.contains(source.address)) {
        if (!admits_address(seen, version, now)) return Copy::replay;
        seen.senders[source.address].first = version.has_test_id() ? seen.first : now;
        ++senders_;
    }
    auto& [first, ports] = seen.senders.at(source.address);
    const Copy twin =
        source.address == seen.first_address ? Copy::from_first_address : Copy::from_other_address;
    if (const auto copy = ports.find(source.port); copy != ports.end())
        return !copy->second && now - first <= repeat_time ? twin : Copy::replay;
    // One copy over the address's limit of tests passes, so that admission can answer that the path is busy.
    const std::size_t copies =
        version.has_test_id() ? tests_per_address + 1 : std::max(tests_per_address, max_flows);
    if (ports.size() >= copies || now - first > twin_time) return Copy::replay;
    ports[source.port] = false;
    return twin;
}

void ReplayCache::spend(const Setup& request, const Endpoint& source) {
    const auto entry = seen_.find(request.trailer.digest);
    if (entry == seen_.end()) return;
    if (const auto sender = entry->second.senders.find(source.address); sender != entry->second.senders.end())
        sender->second.is_spent[source.port] = true;
}

}  // namespace loadline
