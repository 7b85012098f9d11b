// A cache of path MTUs by peer, so that the next phase starts with packets that fit (RFC 1191 6.3).
#pragma once

#include <map>

#include "config/address.hpp"
#include "config/units.hpp"

namespace loadline {

class PathMtus {
public:
    void remember(const IpAddress& peer, unsigned mtu, Instant now) {
        if (entries_.size() >= most_entries) entries_.clear();
        entries_[peer] = {mtu, now + lifetime};
    }

    [[nodiscard]] std::optional<unsigned> of(const IpAddress& peer, Instant now) const {
        const auto entry = entries_.find(peer);
        return entry != entries_.end() && now < entry->second.until ? std::optional{entry->second.mtu}
                                                                    : std::nullopt;
    }

private:
    static constexpr Duration lifetime = 10min;
    // An evicted path MTU is simply discovered again.
    static constexpr std::size_t most_entries = 1 << 16;

    struct Entry {
        unsigned mtu = 0;
        Instant until{};
    };
    std::map<IpAddress, Entry> entries_;
};

}  // namespace loadline
