// The interface of each protocol that brings an access session up, and the uplink through which it acts.
#pragma once

#include "config/error.hpp"
#include "control/connection/alarms.hpp"
#include "control/result/access_session.hpp"
#include "control/stack/ipv6.hpp"

namespace loadline {

// What a protocol has obtained.
struct Lease {
    std::optional<Prefix> address;
    std::optional<IpAddress> gateway;
    std::vector<Prefix> on_link;
    std::optional<unsigned> mtu;
};

// Where an access session is stuck or has failed, and why.
struct Setback {
    SetupStep step;
    Fault fault;
};

// What came through an access session's circuit.
enum class Heard : std::uint8_t { ipv4, ipv6, other };

class Uplink {
public:
    virtual ~Uplink() = default;

    virtual Alarms& alarms() = 0;
    virtual std::uint32_t random() = 0;
    virtual Attachment& attachment() = 0;
    // PPP may change it.
    virtual InterfaceId& interface_id() = 0;
    virtual void transmit(Bytes frame) = 0;

    // Both take effect once the protocol has returned. on_change() follows any change to its lease.
    virtual void on_change() = 0;
    virtual void fail(Setback setback) = 0;

    // From our link-local address to a group of the link.
    Envelope envelope_to_group(const InterfaceId& group) {
        Envelope envelope = attachment().envelope_to(mac_of_group(link_group(group)));
        envelope.source = {link_local_address(interface_id())};
        envelope.destination = {link_group(group)};
        return envelope;
    }
};

class AccessProtocol {
public:
    virtual ~AccessProtocol() = default;

    virtual void start(Instant now) = 0;
    // Any frame of its station that is for no test, with good checksums. `bytes` is the whole of it.
    virtual void on_frame(const Frame& frame, Bytes bytes, Instant now) = 0;
    // Something came through the station's circuit, be it only load.
    virtual void on_heard(Heard /*what*/, Instant /*now*/) {}
    // Checks that the lease or session is still good, after a test has fallen silent.
    virtual void probe(Instant now) = 0;
    // Gives back what it holds, and stops.
    virtual void release(Instant now) = 0;

    // The step that the protocol is waiting on; nothing while it is up.
    [[nodiscard]] virtual std::optional<Setback> awaited() const = 0;
    [[nodiscard]] virtual Lease lease() const = 0;
    // Before the start, and once a release is over.
    [[nodiscard]] virtual bool is_idle() const = 0;
    [[nodiscard]] virtual unsigned renewals() const { return 0; }
    // The fault, if an unanswered probe shows that the session is down.
    [[nodiscard]] virtual std::optional<Fault> silence(Instant /*now*/) const { return std::nullopt; }
};

}  // namespace loadline
