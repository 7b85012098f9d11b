#include "control/stack/access/dhcp6_client.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

// RFC 8415 18.2.10.1.
TEST_CASE("a DHCPv6 server that has forgotten a lease is asked for it anew") {
    AccessLab access{"--link delay=1ms --address dhcp6 --rate 1M --direction down", {.lease_s = 6}, true};
    access.lab.start();
    access.lab.pass(2900ms);
    access.bng->leases6.clear();
    CHECK(error_code(access.lab.finish()) == std::nullopt);
    CHECK(access.bng->leases6.size() == 1);
}

}  // namespace loadline::testing
