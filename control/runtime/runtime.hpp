// The hardware side of a run: DPDK, the ports that the settings name, and the lcores that serve them.
#pragma once

#include <deque>
#include <thread>

#include "control/runtime/control_loop.hpp"
#include "control/runtime/resources.hpp"
#include "dataplane/host/interface_keeper.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline {

// A process has one at most, since it has one EAL.
class Runtime {
public:
    // Opens the ports. If the path has a far end here, that end serves. Throws UsageError or RunError.
    Runtime(const Settings& settings, const Resources& resources, const std::function<bool()>& is_stopped);

    // The lcores run while this lives, so it is declared after everything that they call back.
    struct Running {
        ~Running() { stop = true; }
        std::atomic<bool> stop = false;
        std::vector<std::jthread> monitors;  // one for each port, which makes its slow calls
        std::vector<std::unique_ptr<Lcore>> lcores;
    };
    // Before this, the caller may use the control loop directly. After it, only through post().
    [[nodiscard]] std::unique_ptr<Running> start();

    [[nodiscard]] ControlLoop& control_loop() { return control_loop_; }
    [[nodiscard]] PortNetwork& near_network() { return *control_loop_.networks().front(); }
    [[nodiscard]] const Resources& resources() const { return resources_; }
    // From start() to the first test, for the ports to fit their clocks and read their counters.
    [[nodiscard]] Duration settling_time() const { return settling_time_; }

private:
    Port& open(const PortLayout& layout);
    void avoid_the_sender();

    HostClock clock_;
    std::optional<std::size_t> avoided_end_;
    Resources resources_;
    Duration settling_time_{};
    std::deque<InterfaceKeeper> keepers_;  // declared first, to outlive the ports
    std::optional<EmulatedLink> link_;
    std::vector<std::unique_ptr<Port>> ports_;
    ControlLoop control_loop_{clock_};
};

// What the far end of a local path serves with: no limits, since the only client is this process.
Settings local_server_settings(Settings settings);

}  // namespace loadline
