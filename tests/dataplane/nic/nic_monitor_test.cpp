#include "dataplane/nic/nic_monitor.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {

TEST_CASE("a card's clock is started only if it stands, since that would set it for the card's other port") {
    NicLab lab{"--link delay=0", ice_habits(2411)};
    CHECK(lab.near().clock_starts == 1);
    ManualClock clock;
    EmulatedLink link{{}, clock};
    lab.close();
    ModelNic sibling{ice_habits(2411), link.client_port(), clock};
    sibling.clock_runs = true;
    const EthPort port{sibling.name, {}, clock};
    CHECK(sibling.clock_starts == 0);
}

TEST_CASE("a port that its host has reset has no link, whatever its driver says") {
    NicLab lab{"--link delay=0", iavf_habits()};
    CHECK(lab.near_port().link_up());
    announce_reset(lab.near());
    lab->pass(200ms);
    CHECK_FALSE(lab.near_port().link_up());
}

}  // namespace loadline::testing
