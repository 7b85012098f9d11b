// Control PDUs on their way out: signed in batches, framed, and held while their next hop is unknown.
#pragma once

#include <deque>
#include <unordered_map>

#include "control/stack/stations.hpp"

namespace loadline {

class Outbox {
public:
    struct Config {
        std::uint8_t hop_limit = 0;
        // A `status_time` tells the flow's receiver when that Status PDU leaves.
        std::function<void(FlowId flow, WireTime status_time, Bytes frame)> transmit;
        std::function<void(FlowId flow, const Mac& next_hop)> redirect;
    };

    Outbox(Stations& stations, Config config) : stations_(stations), config_(std::move(config)) {}

    [[nodiscard]] Envelope envelope(const Route& route, const Mac& next_hop) const;

    void add(const Route& route, Buffer pdu, const Seal& seal, WireTime status_time);
    // A whole frame of the stack's own, which belongs to no flow.
    void send_own(Bytes frame) const { config_.transmit({}, {}, frame); }
    void flush(Authenticator& authenticator, Instant now);

    // As the route's station has it.
    std::optional<IpAddress> next_hop(const Route& route);
    // For a sender, which from then on is told when its next hop's MAC changes.
    Envelope follow(const Route& route, Instant now);
    void forget(FlowId flow);
    void on_resolved(unsigned station, const IpAddress& address, const Mac& mac);

private:
    struct Letter {
        Route route;
        Buffer pdu;
        Seal seal;
        WireTime status_time;
        Instant posted{};
    };
    struct Hop {
        std::optional<IpAddress> address;
        std::optional<unsigned> follower;  // the station of its sender, if it has one
    };

    std::optional<Mac> mac_for(const Route& route, Instant now);
    void transmit(const Letter& letter, const Mac& next_hop) const;

    Stations& stations_;
    Config config_;
    std::vector<Letter> batch_;
    std::deque<Letter> held_;
    std::unordered_map<FlowId, Hop> hops_;  // a connection's next hop is looked up once
};

}  // namespace loadline
