#include "control/connection/status_repeats.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a Status PDU is repeated only while a loadline's duplex load keeps it from being echoed") {
    const auto [has_siblings, extended, unechoed] = GENERATE(
        table<bool, bool, int>({{true, true, 4}, {true, true, 3}, {true, false, 9}, {false, true, 9}}));
    const FlowSpec spec{.extended = extended, .has_siblings = has_siblings};
    const Instant now{1h};
    StatusRepeats repeats;
    for (int trial = 0; trial < unechoed; ++trial) repeats.on_trial(false);
    repeats.on_sent(spec, {7}, now);
    REQUIRE((repeats.due() != never) == (unechoed == 4));
    if (unechoed == 4) CHECK(repeats.repeat(spec, repeats.due()) == Buffer{7});
    repeats.on_trial(true);
    repeats.on_sent(spec, {8}, now);
    CHECK(repeats.due() == never);
}

TEST_CASE("feedback crosses a flooded line, or the test says that its own load was in the way") {
    const std::string flags = "--direction duplex --rate 5M --link down.rate=120M,up.rate=6M,delay=10ms,";
    CHECK(error_code(VirtualLab{flags + "buffer=5ms --up-rate 50M"}.run()) == std::nullopt);
    VirtualLab lab{flags + "buffer=50ms --up-rate 30M"};
    lab.tap(Direction::up,
            [](Crossing& crossing) { return crossing.time < 1s || crossing.id() != Status::id; });
    const Fault error = lab.run().error.value();
    CHECK(error.code == Code::load_timeout);
    CHECK_THAT(error.message, Contains("crowded out the feedback"));
}

}  // namespace loadline::testing
