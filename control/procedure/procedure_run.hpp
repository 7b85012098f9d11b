// Takes any procedure from its request to its result, on a Network.
#pragma once

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

// What can be told of all of this host's ports, which on a local path are both ends.
class Tester {
public:
    virtual ~Tester() = default;
    // The longest stall of any worker since the last call.
    virtual Duration take_longest_stall() = 0;
    [[nodiscard]] virtual bool timestamps_in_software() const = 0;
    virtual std::vector<PortCondition> conditions(const IpAddress& peer) = 0;
    virtual void stop_scheduling(const char* why) = 0;
};

struct RunObserver {
    ProgressObserver on_progress = [](const Progress& /*progress*/) {};
    std::function<void(Result)> on_checkpoint;  // each replaces the one before
    // The last call. It must not destroy the run.
    std::function<void(Result)> on_result;
};

class ProcedureRun {
public:
    ProcedureRun(Network& network, Tester& tester, std::unique_ptr<FarEnd> far_end, Request request,
                 RunObserver observer);

    void start_at(Instant time) { alarm_.set_no_later_than(time); }
    void interrupt();

private:
    void start_phase(Instant now);
    void follow_phase(Instant now);
    std::vector<PortCondition> conditions();
    // Adds the ports' warnings. Returns whether a feature's failure may have bent the outcome.
    bool review_ports(PhaseOutcome& outcome);
    ResultHead head_at(Instant now);
    void give_checkpoint(Instant now);
    void finish(Instant now);

    Network& network_;
    Tester& tester_;
    std::unique_ptr<FarEnd> far_end_;
    Request request_;
    RunObserver observer_;
    std::unique_ptr<Procedure> procedure_;  // nothing once it has given its result
    std::optional<PhaseOrder> order_;
    unsigned tries_ = 0;                   // how often `order_` has been tried
    std::unique_ptr<RunningPhase> phase_;  // while one runs
    std::vector<PortCondition> before_run_, before_phase_;
    bool interrupted_ = false;
    Duration wall_offset_ = network_.wall_offset();
    Instant first_checkpoint_ = never;
    Instant next_checkpoint_{};
    Alarm alarm_;
};

}  // namespace loadline
