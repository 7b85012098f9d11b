#include "dataplane/link/shared_medium.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a shared medium passes packets in turn at its rate, as far as its buffer holds them") {
    const Instant now{1h};
    SharedMedium medium{{.rate = Rate::mbps(10), .buffer = 2ms}, now};
    for (const Duration leaves : {1ms, 2ms, 3ms}) CHECK(medium.enter(1250, now) == now + leaves);
    CHECK_FALSE(medium.enter(1250, now).has_value());
    CHECK(medium.enter(125, now + 1s) == now + 1s + 100us);
}

}  // namespace loadline::testing
