// The connections of one stream at a server, and the result that they give.
#pragma once

#include "control/analysis/stability.hpp"
#include "control/result/capacity.hpp"
#include "control/server/server_connection.hpp"

namespace loadline {

struct ServedStream {
    struct Member {
        std::unique_ptr<ServerConnection> connection;
        Endpoint source;
        Setup request;
        Setup response;
        std::optional<ConnectionKeys> keys;
    };

    std::vector<Member> members;
    std::shared_ptr<TimeGrid> grid = std::make_shared<TimeGrid>();
    std::shared_ptr<JointSearch> joint_search;  // if it has several flows
    std::size_t streams_before = 0;             // streams already running at the server when this one began
    Instant start{};
    PortCondition port;  // at the start
    // Bandwidth is held for the connections that have yet to come.
    unsigned awaited = 0;
    ServerConnection::Reservation each_awaited;
    bool is_reported = false;
    StabilityWatch stability{};

    [[nodiscard]] const Setup& first_request() const { return members.front().request; }
    // Whether the request is for one of its connections that has not come yet.
    [[nodiscard]] bool lacks(const Setup& request) const;
    // The state of the connection that is furthest behind.
    [[nodiscard]] ServerState state() const;

    // The direction of its load, once it has been activated.
    [[nodiscard]] std::optional<Direction> direction() const;

    void end_if_stable(const Network& network, Instant now);
    [[nodiscard]] CapacityResult result(const ServerContext& server, bool is_duplex, Instant now) const;

private:
    [[nodiscard]] std::vector<const Outcome*> outcomes() const;
};

// A server's result with no phase.
CapacityResult blank_result(const Network& network, const IpAddress& client, std::uint16_t version,
                            Instant start, Instant now);

}  // namespace loadline
