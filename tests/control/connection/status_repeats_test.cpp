#include "control/connection/status_repeats.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a Status PDU is repeated only while a loadline's duplex load keeps it from being echoed") {
    const auto [is_duplex, extended, unechoed] = GENERATE(
        table<bool, bool, int>({{true, true, 4}, {true, true, 3}, {true, false, 9}, {false, true, 9}}));
    const Plan plan{.extended = extended, .is_duplex = is_duplex};
    const Instant now{1h};
    StatusRepeats repeats;
    for (int trial = 0; trial < unechoed; ++trial) repeats.on_trial(false);
    repeats.on_sent(plan, {7}, now);
    REQUIRE((repeats.due() != never) == (unechoed == 4));
    if (unechoed == 4) CHECK(repeats.repeat(plan, repeats.due()) == Buffer{7});
    repeats.on_trial(true);
    repeats.on_sent(plan, {8}, now);
    CHECK(repeats.due() == never);
}

}  // namespace loadline::testing
