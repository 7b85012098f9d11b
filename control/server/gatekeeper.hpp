// Decides whether a Setup Request is authentic and new (RFC 9946 5.3 and 6.2), at a bounded cost.
#pragma once

#include "control/connection/network.hpp"
#include "control/server/refusals.hpp"
#include "control/server/replay_cache.hpp"

namespace loadline {

class Gatekeeper {
public:
    struct Verdict {
        std::optional<SetupCode> code;  // empty if the request gets no answer
        std::optional<ConnectionKeys> keys;
        bool is_operator = false;
    };

    Gatekeeper(Authenticator& authenticator, Refusals& refusals)
        : authenticator_(authenticator), refusals_(refusals) {}

    Verdict check(const Datagram& datagram, const Setup& request, const Settings& settings,
                  const KeyTable& keys, WallTime wall, Instant now);

    // This request has had its connection, so no copy of it gets another.
    void spend(const Setup& request, const Endpoint& source) { replays_.spend(request, source); }

private:
    // The first of `keys` that signed the request.
    const Key* signer_of(const Datagram& datagram, const Setup& request, std::span<const Key* const> keys,
                         Instant now);
    TokenBucket& failures_of(const IpAddress& source);

    Authenticator& authenticator_;
    Refusals& refusals_;
    TokenBucket all_checks_;
    std::array<TokenBucket, 4096> failures_;  // by a hash of the source, so memory is fixed
    ReplayCache replays_;
};

// What "one test per path" counts by: an IPv4 address, or an IPv6 /64.
inline IpAddress path_of(const IpAddress& address) {
    return address.is_v6() ? address.masked(64) : address;
}

}  // namespace loadline
