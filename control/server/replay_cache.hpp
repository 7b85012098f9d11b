// The signed Setup Requests that were seen, for as long as their times are good.
#pragma once

#include <map>

#include "control/protocol/pdu.hpp"

namespace loadline {

// Two clients with one key write the same bytes if they draw the same 16-bit identifier in the same second,
// and then the second looks like a replay. So a request may have a few twins, for a moment. Versions with no
// identifier always have them, so there each address counts by itself.
class ReplayCache {
public:
    enum class Copy : std::uint8_t { replay, from_first_address, from_other_address };

    // A copy that is no replay stays so for a handshake's time, as a repeat, unless it is spent.
    Copy classify(const Setup& request, const Endpoint& source, unsigned tests_per_address, Instant now);
    // This copy has had its connection.
    void spend(const Setup& request, const Endpoint& source);

private:
    using Name = std::pair<Digest, IpAddress>;
    struct Seen {
        IpAddress first_address;
        Instant first{};
        std::map<IpAddress, std::map<std::uint16_t, bool>> is_spent;  // by address and UDP port
    };

    static Name name_of(const Setup& request, const Endpoint& source);

    std::map<Name, Seen> seen_;
    std::multimap<Instant, Name> expiries_;
};

}  // namespace loadline
