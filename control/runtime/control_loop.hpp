// What runs on the control lcore: the networks, the server and the client tests, and the loop that turns
// them.
#pragma once

#include "control/procedure/procedure_run.hpp"
#include "control/runtime/mailbox.hpp"
#include "control/runtime/port_network.hpp"
#include "control/server/server.hpp"

namespace loadline {

// Once the loop runs, other threads reach it through post() alone.
class ControlLoop final : private Tester {
public:
    using RunId = std::uint64_t;

    explicit ControlLoop(const Clock& clock) : clock_(clock) {}

    PortNetwork& add_network(Port& port, const NetworkConfig& config);
    Server& serve(PortNetwork& network, const Settings& settings, KeyTable keys,
                  const ServerObserver& observer);
    // The run waits until every subscriber has come up or failed, and then for `delay`. A request that cannot
    // start, for want of a route, ends in a failed Result like any other.
    void start_run(RunId id, PortNetwork& network, Request request, RunObserver observer,
                   Duration delay = {});
    void interrupt(RunId id);
    // Stops all tests, ours and our clients'.
    void shut_down();

    [[nodiscard]] const std::vector<std::unique_ptr<PortNetwork>>& networks() const { return networks_; }
    [[nodiscard]] Server* server() const { return server_.get(); }
    [[nodiscard]] bool is_quiet() const { return runs_.empty() && (!server_ || server_->is_quiet()); }

    bool post(Mailbox::Task task) { return inbox_.post(std::move(task)); }

    // One turn. Returns whether there was anything to do.
    bool poll();
    [[nodiscard]] Instant next_deadline() const;
    // Sleeps between turns, so it can share a CPU with a worker.
    void run(const std::atomic<bool>& stop, const std::function<void()>& after_turn);

private:
    void start_waiting_runs(Instant now);
    Duration take_longest_stall() override;
    [[nodiscard]] bool timestamps_in_software() const override;
    std::vector<PortCondition> conditions(const IpAddress& peer) override;
    void stop_scheduling(const char* why) override;

    const Clock& clock_;
    Alarms alarms_;
    Instant alarms_rung_{};
    Mailbox inbox_{2 * max_connections - 1};  // a ring holds one less than a power of two
    std::vector<std::unique_ptr<PortNetwork>> networks_;
    std::unique_ptr<Server> server_;
    std::map<RunId, std::unique_ptr<ProcedureRun>> runs_;
    std::vector<std::pair<RunId, Duration>> waiting_;  // each with its delay
    std::vector<RunId> finished_;
};

}  // namespace loadline
