// The virtual lab with a model NIC at each end of its link, under the production code for DPDK's devices.
#pragma once

#include "tests/support/model_nic.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

class NicLab {
public:
    NicLab(const std::string& flags, const DriverHabits& near, const DriverHabits& far);
    NicLab(const std::string& flags, const DriverHabits& both) : NicLab(flags, both, both) {}

    [[nodiscard]] ModelNic& near() const { return *nics_[0]; }
    [[nodiscard]] ModelNic& far() const { return *nics_[1]; }
    [[nodiscard]] Port& near_port() const { return *ports_[0]; }
    VirtualLab* operator->() const { return lab_.get(); }
    // As the program does when it ends. Only the NICs can be looked at after it.
    void close();

private:
    void open(VirtualLab& lab, const std::array<DriverHabits, 2>& habits);
    Instant run(Instant now);

    TemporaryFolder sysfs_;
    std::array<std::unique_ptr<ModelNic>, 2> nics_;
    std::array<std::unique_ptr<EthPort>, 2> ports_;
    std::array<Instant, 2> monitoring_due_{};
    std::unique_ptr<VirtualLab> lab_;
};

std::vector<std::string> warning_codes(const Phase& phase);

// One model with nothing at the far end, for a test that opens it by itself.
struct LoneNic {
    explicit LoneNic(const DriverHabits& habits)
        : link(idle_link(), clock), nic(habits, link.client_port(), clock) {}

    ManualClock clock;
    EmulatedLink link;
    ModelNic nic;

private:
    // Its buffers are DPDK's.
    static LinkConfig idle_link() {
        start_dpdk();
        return {};
    }
};

}  // namespace loadline::testing
