// The hardware side of a run: DPDK, the ports that the settings name, and the lcores that serve them.
#pragma once

#include "control/service/controller.hpp"
#include "control/service/layout.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline {

// A process has one at most, since it has one EAL.
class Rig {
public:
    // Opens the ports. If the path has a far end here, that end serves. Throws UsageError or RunError.
    Rig(const Settings& settings, const Layout& layout);

    // The lcores run while this lives, so it is declared after everything that they call back.
    struct Running {
        ~Running() { stop = true; }
        std::atomic<bool> stop = false;
        std::vector<std::unique_ptr<Lcore>> lcores;
    };
    // Before this, the caller may use the controller directly. After it, only through post().
    [[nodiscard]] std::unique_ptr<Running> start();

    [[nodiscard]] Controller& controller() { return controller_; }
    [[nodiscard]] Site& near_site() { return *controller_.sites().front(); }
    [[nodiscard]] const Layout& layout() const { return layout_; }

private:
    Port& open(const PortPlan& plan);
    void avoid_the_sender();

    HostClock clock_;
    std::optional<std::size_t> avoided_end_;
    Layout layout_;
    std::optional<EmulatedLink> link_;
    std::vector<std::unique_ptr<Port>> ports_;
    Controller controller_{clock_};
};

// What the far end of a local path serves with: no limits, since the only client is this process.
Settings local_server_settings(Settings settings);

}  // namespace loadline
