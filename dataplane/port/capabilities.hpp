// What only some kinds of port can do. Each default is right for a port that lacks the capability.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "config/address.hpp"
#include "config/units.hpp"

namespace loadline {

// Counts the frames that reached a port and were dropped before a worker saw them.
struct DropCount {
    std::optional<std::uint64_t> total;  // since the start; nothing while that cannot be read
    Instant covers{};                    // `total` has every drop before this time
    std::uint64_t failures = 0;          // readings that have failed so far
};

// The start of a datagram that the host reassembled before the port saw it.
struct HostFragment {
    Endpoint source;
    std::uint16_t udp_port = 0;
    unsigned ip_size = 0;
};

// Packets that this host lost or changed, which must not count against the line.
class HostDrops {
public:
    virtual ~HostDrops() = default;

    virtual DropCount local_drops(Instant now) { return {.total = 0, .covers = now}; }
    // The dropped Load PDUs that were for one UDP port, where that is known.
    virtual std::optional<std::uint64_t> local_drops_at(std::uint16_t /*udp_port*/) { return std::nullopt; }
    // The Load PDUs from one UDP port that the host accepted and then dropped, if that can happen.
    virtual std::optional<std::uint64_t> sender_drops_at(std::uint16_t /*udp_port*/) { return std::nullopt; }
    // The datagrams that the host reassembled since the last call, ours or not.
    virtual std::vector<HostFragment> take_fragments() { return {}; }
};

// Which RX queue gets a flow.
class FlowSteering {
public:
    virtual ~FlowSteering() = default;

    // Has packets for `local` delivered to `queue`, until its port is released. False if the device cannot.
    virtual bool steer(const Endpoint& /*local*/, std::size_t /*queue*/) { return false; }
    // UDP ports that were steered in advance, where a rule takes too long to add for each connection.
    [[nodiscard]] virtual std::span<const std::uint16_t> ports_steered_to(std::size_t /*queue*/) const {
        return {};
    }
    // The queue that RSS will pick, if that can be known.
    virtual std::optional<std::size_t> hashed_queue(const Endpoint& /*local*/, const Endpoint& /*remote*/) {
        return std::nullopt;
    }
};

// Which destination addresses the port receives.
class AddressFilter {
public:
    virtual ~AddressFilter() = default;

    // Adds these MACs, and if asked, IPv6 Router Advertisements. Throws RunError.
    virtual void take_macs(std::span<const Mac> /*macs*/, bool /*with_advertisements*/) {}
    // Adds an address that has been leased, or removes one that was given back.
    virtual void take_address(const IpAddress& /*address*/, bool /*is_ours*/) {}
};

// The kernel's network stack, where the port shares its addresses: on a Linux interface, and on sockets.
class HostStack {
public:
    struct NextHop {
        IpAddress source;
        IpAddress address;
        std::optional<Mac> mac;  // only if the neighbour entry is reachable or permanent
    };

    virtual ~HostStack() = default;

    // Reserves a UDP port. False if the host uses it. Throws RunError if no port could be had.
    virtual bool claim(std::uint16_t /*udp_port*/) { return true; }
    virtual void release(std::uint16_t /*udp_port*/) {}
    // Load will flow between `local` and `remote`. The local port need hear nobody else, and claim() may
    // refuse it until it has lingered.
    virtual void expect_load(const Endpoint& /*local*/, const Endpoint& /*remote*/) {}

    virtual std::optional<NextHop> next_hop(const IpAddress& /*peer*/) { return std::nullopt; }
    virtual std::optional<unsigned> path_mtu(const IpAddress& /*local*/, const IpAddress& /*peer*/) {
        return std::nullopt;
    }
};

}  // namespace loadline
