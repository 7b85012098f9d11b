// What workers and the control lcore need of a device, whichever kind it is.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "config/settings.hpp"
#include "dataplane/net/headers.hpp"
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

struct PortInfo {
    std::string name;
    Datapath datapath = Datapath::dpdk;
    Mac mac{};
    unsigned mtu = 1500;
    Framing framing;            // by the settings, so only a Network fills it in
    std::optional<Rate> speed;  // only where it is a real limit
    Timestamps timestamps = Timestamps::software;
    // The host's, where it holds a socket to fewer bytes than we asked for.
    std::optional<std::size_t> buffer_limit;
    Duration drop_delay{};  // its count of drops is at most this old, unless something is amiss
    // Failures of its scheduled sending, after each of which some packets left at a wrong time.
    std::uint64_t upsets = 0;
};

// Counts the frames that reached a port and were dropped before a worker saw them.
struct DropCount {
    std::optional<std::uint64_t> total;  // since the start; nothing while that cannot be read
    Instant covers{};                    // `total` has every drop before this time
    std::uint64_t failures = 0;          // readings that have failed so far
};

// The start of a datagram that the host put together before the port saw it.
struct HostFragment {
    Endpoint source;
    std::uint16_t udp_port = 0;
    unsigned ip_size = 0;
};

// Once the lcores run, only the control lcore calls these, and none of them waits for a driver.
class Port {
public:
    virtual ~Port() = default;

    [[nodiscard]] virtual const PortInfo& info() const = 0;
    [[nodiscard]] virtual std::size_t queue_count() const { return 1; }
    virtual PortQueue& queue(std::size_t index) = 0;

    virtual DropCount local_drops(Instant now) { return {.total = 0, .covers = now}; }
    // The Load PDUs among them that were for one UDP port, where that is known.
    virtual std::optional<std::uint64_t> local_drops_at(std::uint16_t /*udp_port*/) { return std::nullopt; }
    // The Load PDUs from one UDP port that it took, and that the host then dropped, if that can happen.
    virtual std::optional<std::uint64_t> sender_drops_at(std::uint16_t /*udp_port*/) { return std::nullopt; }
    // Since the last call, ours or not.
    virtual std::vector<HostFragment> take_fragments() { return {}; }
    virtual bool link_up() { return true; }
    // Where the host picks the interface, it is that of the way to `peer`.
    virtual PortCondition condition(const IpAddress& /*peer*/) { return {.name = info().name}; }
    virtual CableHistory cable_history(const IpAddress& /*peer*/) { return {.speed = info().speed}; }
    // Turns scheduled sending off until the port closes.
    virtual void stop_scheduling(const char* /*why*/) {}

    // Periodic upkeep. Returns when it is next due; Duration::max() for never.
    virtual Duration maintain() { return Duration::max(); }

    // The calls that may be slow, for a thread that does nothing else. Returns as maintain() does.
    virtual Duration monitor() { return Duration::max(); }

    // Has packets for `local` delivered to `queue`, until its port is released. False if the device cannot.
    virtual bool steer(const Endpoint& /*local*/, std::size_t /*queue*/) { return false; }
    // UDP ports for which that was arranged in advance, where it takes too long to do for each connection.
    [[nodiscard]] virtual std::span<const std::uint16_t> ports_steered_to(std::size_t /*queue*/) const {
        return {};
    }
    // The queue that the device will pick by itself, if that can be known.
    virtual std::optional<std::size_t> hashed_queue(const Endpoint& /*local*/, const Endpoint& /*remote*/) {
        return std::nullopt;
    }

    // From now on frames for these come to us too, and if need be routers' advertisements. Throws RunError.
    virtual void take_macs(std::span<const Mac> /*macs*/, bool /*with_advertisements*/) {}
    // For an address that has been leased, or given back.
    virtual void take_address(const IpAddress& /*address*/, bool /*is_ours*/) {}

    // Takes a UDP port for our use, where the host's stack shares the address. False if the host uses it.
    // Throws RunError if no port could be had.
    virtual bool claim(std::uint16_t /*udp_port*/) { return true; }
    virtual void release(std::uint16_t /*udp_port*/) {}
    // Load will come between these two. That UDP port need hear nobody else, and may be refused until it has
    // lingered.
    virtual void expect_load(const Endpoint& /*local*/, const Endpoint& /*remote*/) {}

    // The host's own idea of the next hop to `peer`, on a Linux interface or sockets.
    struct HostHop {
        IpAddress source;
        IpAddress address;
        std::optional<Mac> mac;  // only if the host has just heard from it, or is told it
    };
    virtual std::optional<HostHop> host_next_hop(const IpAddress& /*peer*/) { return std::nullopt; }
    // The least MTU that the host knows of on the way there.
    virtual std::optional<unsigned> host_mtu(const IpAddress& /*local*/, const IpAddress& /*peer*/) {
        return std::nullopt;
    }
};

}  // namespace loadline
