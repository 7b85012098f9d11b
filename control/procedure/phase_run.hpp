// One phase of a client: a connection for each flow, activated together and summed.
#pragma once

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

struct PhaseObserver {
    std::function<void(const Phase&)> on_phase = [](const Phase& /*heading*/) {};
    std::function<void(const SubInterval&)> on_sub_interval = [](const SubInterval& /*interval*/) {};
};

class PhaseRun {
public:
    // The request's servers keep what is learnt of them. `alarm` is set whenever advance() has work to do.
    PhaseRun(Network& network, Request& request, PhaseOrder order, const PhaseObserver& observer,
             Alarm& alarm, Instant now);

    // The outcome, once every connection is done.
    std::optional<PhaseOutcome> advance(Instant now);
    // Whether it failed as it does when a stock server's one Activation Response is lost: upstream, nothing
    // else tells the client that it may send.
    [[nodiscard]] bool may_have_lost_response() const;
    void abort(const Fault& fault, Instant now);

private:
    using State = ClientConnection::State;

    [[nodiscard]] Plan plan_of_a_flow() const;
    void connect(Request& request, Instant now);
    void check_working_flows(Instant now);
    [[nodiscard]] bool waits_for_stragglers(Instant now) const;
    void activate_together(Instant now);
    void check_agreement(Instant now);
    void show_progress();
    [[nodiscard]] PhaseOutcome outcome() const;
    void add_warnings(Phase& phase) const;
    [[nodiscard]] std::size_t flows_needed() const;
    [[nodiscard]] std::size_t count(State state) const;
    [[nodiscard]] PhaseView view() const;

    Network& network_;
    PhaseOrder order_;
    const PhaseObserver& observer_;
    Alarm& alarm_;
    Instant start_;
    std::size_t server_count_;
    std::vector<std::unique_ptr<ClientConnection>> connections_;
    std::optional<std::size_t> shown_;  // sub-intervals; nothing until the phase is announced
    std::optional<Fault> error_;
};

}  // namespace loadline
