// What workers and the control lcore need of a device, whichever kind it is.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "config/port_settings.hpp"
#include "dataplane/net/headers.hpp"
#include "dataplane/port/capabilities.hpp"
#include "dataplane/port/condition.hpp"

struct rte_mbuf;

namespace loadline {

class TxPool;

inline constexpr std::size_t burst_size = 64;

// A peer's last packets may still be on their way to a UDP port that we have closed, and ours on their way
// out.
inline constexpr Duration port_linger = 1s;

// The time of a frame that the port did not timestamp.
inline constexpr Instant untimed = Instant::min();

struct Arrival {
    rte_mbuf* frame = nullptr;
    Instant time = untimed;
};

// One worker's RX and TX queue.
class PortQueue {
public:
    virtual ~PortQueue() = default;

    // Returning less than a full burst promises that nothing which arrived before `now` is still waiting.
    virtual std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) = 0;

    // Takes a prefix of `frames`, which all come from pool(). The rest stay the caller's. `launch` is the
    // present, or a little later if the queue schedules.
    virtual std::size_t send(std::span<rte_mbuf*> frames, Instant launch) = 0;
    [[nodiscard]] virtual bool schedules() const { return false; }

    virtual TxPool& pool() = 0;

    // When the next frame will arrive, where that can be known.
    virtual Instant next_arrival() { return never; }

    // Where frames wait with their timestamps, a worker need not poll. rest() sleeps to about `until`, or
    // less if a frame needs it, and returns when it meant to wake.
    [[nodiscard]] virtual bool can_rest() const { return false; }
    virtual Instant rest(Instant now, Instant /*until*/) { return now; }
};

inline Framing framing_of(const PortSettings& port) {
    return {static_cast<unsigned>(port.vlans.size()), port.pppoe};
}

struct PortInfo {
    std::string name;
    Datapath datapath = Datapath::dpdk;
    Mac mac{};
    unsigned mtu = 1500;
    Framing framing;            // by the settings, so only a Network fills it in
    std::optional<Rate> speed;  // only where it is a real limit
    Timestamps timestamps = Timestamps::software;
    // The host's limit on socket buffers, if that is less than we asked for.
    std::optional<std::size_t> buffer_limit;
    Duration drop_delay{};  // its count of drops is at most this old, unless something is amiss
    // Failures of its scheduled sending, after each of which some packets left at a wrong time.
    std::uint64_t upsets = 0;
};

// Once the lcores run, only the control lcore calls these, and none of them waits for a driver.
class Port {
public:
    virtual ~Port() = default;

    [[nodiscard]] virtual const PortInfo& info() const = 0;
    [[nodiscard]] virtual std::size_t queue_count() const { return 1; }
    virtual PortQueue& queue(std::size_t index) = 0;

    virtual bool link_up() { return true; }
    // Where the host picks the interface, these two tell of the one on the route to `peer`.
    virtual PortCondition condition(const IpAddress& /*peer*/) { return {.name = info().name}; }
    virtual CableHistory cable_history(const IpAddress& /*peer*/) { return {.speed = info().speed}; }
    // Turns scheduled sending off until the port closes.
    virtual void stop_scheduling(const char* /*why*/) {}

    // Periodic upkeep. Returns when it is next due; Duration::max() for never.
    virtual Duration maintain() { return Duration::max(); }
    // The calls that may be slow, for the monitor thread. Returns as maintain() does.
    virtual Duration monitor() { return Duration::max(); }

    // A port has a capability by deriving from it as well.
    template <class Capability>
    Capability& as() {
        static Capability lacking;
        auto* own = dynamic_cast<Capability*>(this);
        return own != nullptr ? *own : lacking;
    }
};

}  // namespace loadline
