#include "control/stack/access/lease_client.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

TEST_CASE("leases are renewed through a line that is offered twice what it carries") {
    const std::string leasing = GENERATE("dhcp", "dhcp6", "slaac");
    const std::string direction = GENERATE("down", "up");
    CAPTURE(leasing, direction);
    AccessLab access{"--link rate=1M,delay=1ms,buffer=50ms --rate 2.07M --duration 100s --direction " +
                         direction + " --address " + leasing,
                     {.lease_s = 30},
                     leasing != "dhcp"};
    const CapacityResult result = access.lab.run();
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.phases.at(0).highest.value().loss_ratio.value() > 0.4);
    CHECK(result.subscriber.value().renewals >= 3);
    CHECK(access.bng->renewals >= 3);
}

}  // namespace loadline::testing
