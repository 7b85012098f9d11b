// What workers and the control lcore need of a device, whichever kind it is.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "config/settings.hpp"

struct rte_mbuf;

namespace loadline {

class TxPool;

inline constexpr std::size_t burst_size = 64;

// The time of a frame that the port did not stamp.
inline constexpr Instant unstamped = Instant::min();

struct Arrival {
    rte_mbuf* frame = nullptr;
    Instant time = unstamped;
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
};

struct PortInfo {
    std::string name;
    Mac mac{};
    unsigned mtu = 1500;
    std::optional<Rate> speed;  // only where it is a real limit
    Timestamps timestamps = Timestamps::software;
};

// After construction, only the control lcore calls these.
class Port {
public:
    virtual ~Port() = default;

    [[nodiscard]] virtual const PortInfo& info() const = 0;
    [[nodiscard]] virtual std::size_t queue_count() const { return 1; }
    virtual PortQueue& queue(std::size_t index) = 0;

    // Frames that reached the port and were dropped before a worker saw them, since the start.
    virtual std::uint64_t local_drops() { return 0; }
    // Datagrams that the host put together from fragments before the port saw them, ours or not.
    virtual std::uint64_t reassembled() { return 0; }
    virtual bool link_up() { return true; }

    // Periodic upkeep. Returns when it is next due; Duration::max() for never.
    virtual Duration maintain() { return Duration::max(); }

    // Has packets for `local` delivered to `queue`, until its port is released. False if the device cannot.
    virtual bool steer(const Endpoint& /*local*/, std::size_t /*queue*/) { return false; }
    // The queue that RSS will pick, if that can be known.
    virtual std::optional<std::size_t> hashed_queue(const Endpoint& /*local*/, const Endpoint& /*remote*/) {
        return std::nullopt;
    }

    // Takes a UDP port for our use, where the host's stack shares the address. False if the host uses it.
    virtual bool claim(std::uint16_t /*udp_port*/) { return true; }
    virtual void release(std::uint16_t /*udp_port*/) {}

    // The host's own idea of the next hop to `peer`, where the address is borrowed from the host.
    struct HostHop {
        IpAddress source;
        IpAddress address;
        std::optional<Mac> mac;  // only if the host has just heard from it, or is told it
    };
    virtual std::optional<HostHop> host_next_hop(const IpAddress& /*peer*/) { return std::nullopt; }
};

}  // namespace loadline
