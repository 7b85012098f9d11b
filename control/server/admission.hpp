// A server's limits: who may start a test now, and with what parameters (RFC 9097 10, RFC 9946 11).
#pragma once

#include <map>

#include "control/connection/flow_spec.hpp"
#include "control/server/refusals.hpp"
#include "dataplane/port/port.hpp"

namespace loadline {

// Counts what running tests hold. Each take has a matching release.
class Admission {
public:
    // Charged only for requests that passed authentication.
    bool take_setups(const IpAddress& path, unsigned count, const ServerSettings& limits, Instant now);

    bool take_path(const IpAddress& path, const ServerSettings& limits);
    void release_path(const IpAddress& path);

    bool take_connections(unsigned count, std::size_t most);
    void release_connections(std::size_t count) { connections_ -= count; }

    bool take_bandwidth(Direction direction, Rate rate, const ServerSettings& limits);
    void release_bandwidth(Direction direction, Rate rate) {
        reserved(direction) = reserved(direction) - rate;
    }

    [[nodiscard]] bool holds_nothing() const {
        return paths_.empty() && connections_ == 0 && down_ == Rate{} && up_ == Rate{};
    }

private:
    Rate& reserved(Direction direction) { return direction == Direction::up ? up_ : down_; }

    std::map<IpAddress, TokenBucket> setups_;
    Instant swept_{};
    std::map<IpAddress, unsigned> paths_;
    std::size_t connections_ = 0;
    Rate down_;
    Rate up_;
};

inline std::optional<Rate> shared_bandwidth(const ServerSettings& limits, Direction direction) {
    return direction == Direction::up ? limits.max_up : limits.max_down;
}

// What a server assumes for a client before its Activation: its own way of sending, within the Setup's size
// bits.
FlowSpec default_spec(const Setup& request, const Settings& settings, const PortInfo& port);

// Brings what a client asks for within the limits (RFC 9946 7.2.1).
void coerce(FlowSpec& spec, const ServerSettings& limits, const PortInfo& port, bool is_operator, bool v6);

}  // namespace loadline
