#include "config/test_order.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("an order is told that a setting is the appliance's own, and where that is set") {
    CHECK_THROWS_WITH(
        find_orderable("key-file"),
        "key_file is the appliance's own setting, which one test cannot change; set it under auth "
        "in the configuration");
    CHECK_THROWS_WITH(find_orderable("device"), Contains("set it under port in"));
    CHECK_THROWS_WITH(find_orderable("duraton"), Contains("did you mean duration?"));
}

}  // namespace loadline::testing
