// A small IP stack for one or many hosts on a port: picks out our frames, answers for our addresses, and
// finds the next hop to each peer.
#pragma once

#include <variant>

#include "control/connection/token_bucket.hpp"
#include "control/stack/announcer.hpp"
#include "control/stack/icmp.hpp"
#include "control/stack/outbox.hpp"
#include "dataplane/worker/counters.hpp"

namespace loadline {

class IpStack {
public:
    // To one of our addresses.
    struct UdpArrival {
        Route route;  // the route for a reply
        MutableBytes payload;
        Integrity integrity = Integrity::good;
    };
    // Nothing, if the stack has dealt with the frame.
    using Inbound = std::variant<std::monostate, Drop, UdpArrival, IcmpError>;

    struct Config {
        StationLayout stations;
        Outbox::Config outbox;
        std::function<std::uint32_t()> random;
        // A station's access session has come up, or failed.
        std::function<void(unsigned station, Instant now)> on_state;
    };

    IpStack(Port& port, Alarms& alarms, const Config& config);

    Inbound take(MutableBytes frame, Instant now);

    [[nodiscard]] Stations& stations() { return stations_; }
    [[nodiscard]] const Stations& stations() const { return stations_; }
    [[nodiscard]] Outbox& outbox() { return outbox_; }

    // Asks the next hop, and whoever gave the address, whether they are still there.
    void probe(const Route& route, Instant now);
    // The fault, if either has not answered the probe.
    std::optional<Fault> silent_next_hop(const Route& route, Instant now);

private:
    struct Received {
        MutableBytes bytes;
        Frame frame;
        Mac from{};
        bool is_to_group = false;
        Integrity integrity = Integrity::good;
    };

    Inbound take_at(unsigned index, const Received& received, Instant now);
    Inbound take_icmp(unsigned index, const Received& received, Instant now);

    Port& port_;
    Stations stations_;
    Outbox outbox_;
    Announcer announcer_;
    TokenBucket echoes_;
};

}  // namespace loadline
