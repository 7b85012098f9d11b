// The protocol logic's interface to the network: what it can call, and how it is called back.
#pragma once

#include "config/error.hpp"
#include "control/connection/alarms.hpp"
#include "control/connection/load_timeline.hpp"
#include "control/protocol/auth.hpp"
#include "control/result/access_session.hpp"
#include "dataplane/load/receiver.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/worker/commands.hpp"

namespace loadline {

struct Route {
    Endpoint local;
    Endpoint remote;
    std::optional<Mac> heard_from;  // the next hop, if no route is configured
    std::uint8_t traffic_class = 0;
    std::optional<unsigned> priority;  // in its tags, in place of the port's
    bool drop_eligible = false;
    unsigned station = 0;  // the index among the hosts on our port
};

struct Datagram {
    Route route;  // the route for a reply
    MutableBytes payload;
    Instant arrival{};
    bool authentic = false;  // under the key that key_for() gave
};

// The signing and checksum that a PDU gets just before it leaves, in a batch with others.
struct Seal {
    std::optional<HmacKey> key;
    bool checksum = false;
};

// Packets of a flow that went missing in a span of time.
struct Missing {
    std::uint64_t packets = 0;
    Instant since{};
    Instant until{};
};

// How many of them our own port is known to have dropped, and what is known of the rest.
struct DropClaim {
    enum class Rest : std::uint8_t { not_ours, awaited, unknown };
    std::uint64_t drops = 0;
    Rest rest = Rest::not_ours;
};

// The owner of a local UDP port.
class Listener {
public:
    virtual ~Listener() = default;

    // The key under which this PDU must be verified before it is delivered, if any.
    [[nodiscard]] virtual const HmacKey* key_for(Bytes /*pdu*/) const { return nullptr; }
    virtual void on_datagram(const Datagram& datagram, Instant now) = 0;
    virtual void on_report(const Report& /*report*/, Instant /*now*/) {}
    // An ICMP error gives the MTU of the path. Returns whether that is dealt with, and so no fault.
    virtual bool on_path_mtu(unsigned /*mtu*/, const Endpoint& /*peer*/, Instant /*now*/) { return false; }
    // An ICMP error about a packet from this port, or a datagram to it that cannot be used.
    virtual void on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) = 0;
    // The lease or the session that its route needs is gone.
    virtual void on_detached(const Fault& /*fault*/, Instant /*now*/) {}
};

class Network {
public:
    virtual ~Network() = default;

    virtual Alarms& alarms() = 0;
    virtual Authenticator& authenticator() = 0;
    virtual std::uint32_t random() = 0;
    [[nodiscard]] virtual Duration wall_offset() const = 0;
    [[nodiscard]] virtual PortInfo port_info() const = 0;
    virtual PortCondition port_condition(const IpAddress& peer) = 0;

    virtual CableHistory cable_history(const IpAddress& peer) = 0;
    // The load that all tests on the port sent if `of_sending`, or else the load that they received.
    virtual LoadTimeline& load_timeline(bool of_sending) = 0;
    [[nodiscard]] virtual std::size_t open_ports() const = 0;
    // A route from one of the port's clients, under any of its inner tags, with no local port yet. Throws
    // UsageError if no address and route lead there, and RunError if that client's access session is down.
    [[nodiscard]] virtual Route route_to(const Endpoint& peer, unsigned client,
                                         std::optional<unsigned> vlan) const = 0;
    [[nodiscard]] virtual std::optional<AccessSessionResult> access_session(unsigned client) const = 0;

    // The least MTU that is known on the way to the peer: the port's, a route's, or one that a test has met
    // lately.
    virtual unsigned known_mtu(const Route& route) = 0;
    virtual void remember_mtu(const Route& route, unsigned mtu) = 0;

    // Throws RunError if the port is taken.
    virtual void listen(std::uint16_t port, Listener& listener) = 0;
    // A random test port, if one is free. `route` lacks only that.
    virtual std::optional<std::uint16_t> open(const Route& route, Listener& listener) = 0;
    // Only once the port's flow, if it had one, has reported its totals.
    virtual void close(std::uint16_t port) = 0;

    // A `status_time` tells the port's receiver when that Status PDU leaves.
    virtual void send(const Route& route, Buffer pdu, const Seal& seal, WireTime status_time = {}) = 0;

    // The envelope is filled in from `route`.
    virtual void start_sender(const Route& route, SenderConfig config) = 0;
    // The envelope of the receiver's acknowledgements, if it sends any, is filled in from `route` too.
    virtual void start_receiver(const Route& route, ReceiverConfig config) = 0;
    virtual void command(FlowId flow, const FlowCommand& command) = 0;

    // The longest stall that touched this time, of the flow's worker or of one that hands frames off.
    [[nodiscard]] virtual Duration longest_stall(FlowId flow, Instant from, Instant to) const = 0;
    // Each drop is claimed once.
    virtual DropClaim claim_local_drops(FlowId flow, const Missing& missing) = 0;

    // Asks the next hop whether it is still there.
    virtual void probe(const Route& route) = 0;
    // Why nothing can get through, if the fault is the link's or the next hop's.
    virtual std::optional<Fault> local_fault(const Route& route) = 0;
};

}  // namespace loadline
