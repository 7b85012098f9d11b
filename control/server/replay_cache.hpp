// Replay protection: the signed Setup Requests that were seen, kept while their timestamps are valid.
#pragma once

#include <map>

#include "control/protocol/pdu.hpp"
#include "control/protocol/versions.hpp"

namespace loadline {

// Two clients with one key write the same bytes if they draw the same 16-bit identifier in the same second,
// and then the second looks like a replay. So a request may have a few twins, for a moment. Versions with no
// identifier have as many as start in that second, and a few later ones from clocks that are off.
class ReplayCache {
public:
    enum class Copy : std::uint8_t { replay, from_first_address, from_other_address };

    // An accepted copy may be retransmitted for the length of a handshake, unless it has been spent.
    Copy classify(const Setup& request, const Endpoint& source, unsigned tests_per_address, Instant now);
    // This copy has had its connection.
    void spend(const Setup& request, const Endpoint& source);

private:
    struct Sender {
        Instant first{};
        std::map<std::uint16_t, bool> is_spent;  // by UDP port
    };
    struct Seen {
        IpAddress first_address;
        Instant first{};
        unsigned late_addresses = 0;
        std::map<IpAddress, Sender> senders;
    };

    bool admits_address(Seen& seen, const Version& version, Instant now) const;

    std::map<Digest, Seen> seen_;
    std::multimap<Instant, Digest> expiries_;
    std::size_t senders_ = 0;
};

}  // namespace loadline
