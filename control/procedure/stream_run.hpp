// One stream of a client's phase: a connection for each flow, activated together and summed.
#pragma once

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

struct PhaseObserver {
    std::function<void(const Phase&)> on_phase = [](const Phase& /*heading*/) {};
    std::function<void(const SubInterval&)> on_sub_interval = [](const SubInterval& /*interval*/) {};
};

class StreamRun {
public:
    // What it needs to know of the other streams of its phase.
    struct Place {
        std::uint16_t ident;  // of its Setups
        unsigned test_connections;
        bool is_duplex;
    };

    // The request's servers keep what is learnt of them. `alarm` is set whenever there is work to do.
    StreamRun(Network& network, Request& request, const Stream& stream, Place place, Alarm& alarm,
              Instant now);

    // Whether its flows may be activated, or have been.
    bool is_set_up(Instant now);
    // Activates them together, if that is still to do.
    void advance(Instant now);
    // How many sub-intervals every working flow has passed.
    [[nodiscard]] std::size_t progress() const { return view().progress(); }
    [[nodiscard]] bool may_end_early() const { return !error_ && view().may_end_early(); }
    void end_as_stable(Instant now);
    // What is new since the last call.
    void show_progress(const PhaseObserver& observer);

    [[nodiscard]] bool is_done() const { return count(State::done) == connections_.size(); }
    [[nodiscard]] const std::optional<Fault>& error() const { return error_; }
    // Once it is done.
    void add_to(PhaseOutcome& outcome) const;
    // Whether it failed as it does when a standard server's one Activation Response is lost: upstream,
    // nothing else tells the client that it may send.
    [[nodiscard]] bool may_have_lost_response() const;
    void abort(const Fault& fault, Instant now);

private:
    using State = ClientConnection::State;

    [[nodiscard]] FlowSpec spec_of_a_flow() const;
    void connect(Request& request, Instant now);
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
    std::optional<std::size_t> shown_;  // sub-intervals; nothing until the phase is announced
    std::optional<Fault> error_;
};

}  // namespace loadline
