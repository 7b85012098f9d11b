// One stream of a client's phase: a connection for each flow, activated together and summed.
#pragma once

#include "control/connection/client_connection.hpp"
#include "control/procedure/far_end.hpp"

namespace loadline {

// The servers that a client tests with, and the client's identity.
struct Peers {
    std::vector<ServerProfile> servers;  // updated with what each connection learns
    Credentials credentials;
    unsigned client = 0;  // the index among the port's clients
};

class StreamRun {
public:
    // What it needs to know of the other streams of its phase.
    struct Place {
        std::uint16_t ident = 0;  // the identifier in its Setup Requests
        unsigned test_connections = 0;
        bool has_siblings = false;
        bool has_opposite_stream = false;
        std::shared_ptr<TestLoad> load = std::make_shared<TestLoad>();
    };

    // `alarm` is set whenever there is work to do.
    StreamRun(Network& network, Peers& peers, const Stream& stream, Place place, Alarm& alarm, Instant now);

    // Whether its flows may be activated, or have been.
    bool is_set_up(Instant now);
    // Activates them together, if that is still to do.
    void advance(Instant now);
    // How many sub-intervals every working flow has passed.
    [[nodiscard]] std::size_t progress() const { return view().progress(); }
    [[nodiscard]] bool may_end_early() const { return !error_ && view().may_end_early(); }
    void end_as_stable(Instant now);
    [[nodiscard]] bool has_started() const { return view().ran() && count(State::activating) == 0; }
    // These two need has_started(). show_progress() reports the sub-intervals since its last call.
    [[nodiscard]] Phase heading() const;
    void show_progress(const ProgressObserver& observer);

    [[nodiscard]] Instant last_heard() const;
    [[nodiscard]] bool is_done() const { return count(State::done) == connections_.size(); }
    [[nodiscard]] const std::optional<Fault>& error() const { return error_; }
    // Needs is_done().
    void add_to(PhaseOutcome& outcome) const;
    // Whether it failed as it does when a standard server's one Activation Response is lost: upstream,
    // nothing else tells the client that it may send.
    [[nodiscard]] bool may_have_lost_response() const;
    void abort(const Fault& fault, Instant now);

private:
    using State = ClientConnection::State;

    [[nodiscard]] FlowSpec spec_of_a_flow() const;
    void connect(Peers& peers, Instant now);
    void check_working_flows(Instant now);
    void check_agreement(Instant now);
    void add_warnings(Phase& phase) const;
    [[nodiscard]] std::size_t flows_needed() const;
    [[nodiscard]] std::size_t count(State state) const;
    [[nodiscard]] StreamView view() const;

    Network& network_;
    Stream stream_;
    Place place_;
    Alarm& alarm_;
    Instant start_;
    std::size_t server_count_;
    std::vector<std::unique_ptr<ClientConnection>> connections_;
    std::size_t shown_ = 0;  // sub-intervals
    std::optional<Fault> error_;
};

}  // namespace loadline
