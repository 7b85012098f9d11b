// One connection of a server, from an accepted Setup on: Activation, the stream, and serving its record.
#pragma once

#include "control/connection/connection.hpp"
#include "control/server/admission.hpp"
#include "control/server/record_pages.hpp"

namespace loadline {

// What all connections of a server share.
struct ServerContext {
    Network& network;
    Settings settings;
    KeyTable keys;
    Refusals refusals;
    Admission admission;
};

LOADLINE_SPELT_ENUM(ServerState, waiting, running, stopping, ended, closed);

class ServerConnection final : public Connection {
public:
    using State = ServerState;

    struct Reservation {
        Direction direction = Direction::down;
        Rate rate;
    };

    // Takes over `reservation`. `changed` is called on each new state, and must not destroy the connection.
    ServerConnection(ServerContext& server, const Session& session, bool is_operator, Reservation reservation,
                     std::function<void(Instant)> changed);
    ServerConnection(const ServerConnection&) = delete;
    ServerConnection& operator=(const ServerConnection&) = delete;
    ~ServerConnection() override { release_bandwidth(); }

    // Returns the test port, if one is free.
    std::optional<std::uint16_t> open(Instant now);
    void send_null_request(Instant now);
    void interrupt(Instant now);
    [[nodiscard]] bool is_heard(Instant now) const;
    // Ends a stream that waits out its client's silence, on a sign that the client is gone. Returns whether
    // it did.
    bool end_if_abandoned(Instant now);

    [[nodiscard]] State state() const { return state_; }

    void on_datagram(const Datagram& datagram, Instant now) override;
    void on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) override;

private:
    void on_activation(const Datagram& datagram, Instant now);
    std::optional<Refusal> admit(FlowSpec& spec);
    void start_flow(Activation& response, Instant now);
    void on_record_request(const Datagram& datagram, Instant now);
    void on_alarm(Instant now);
    void release_bandwidth();
    void enter(State state, Instant now);

    void on_sub_interval(Instant now) override {
        if (server_.settings.test.until_stable) changed_(now);
    }
    void on_stopping(Instant now) override { enter(State::stopping, now); }
    void on_ended(Instant now) override;

    ServerContext& server_;
    bool is_operator_;
    Reservation reservation_;
    std::function<void(Instant)> changed_;
    State state_ = State::waiting;
    Instant opened_{};
    std::optional<Activation> response_;
    RecordPages pages_;
    Alarm alarm_;
};

}  // namespace loadline
