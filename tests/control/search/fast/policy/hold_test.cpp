#include "control/search/fast/policy/hold.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("a hold competes for a line that gives it less and less, and stops if that gains nothing") {
    const SearchConfig config;
    const fast::PathModel path = path_with_rtt(10ms);
    const fast::LossBudget budget{config, path};
    fast::Hold hold{path, budget, megabits(100), ClimbEnd::delay, Instant{}};
    Instant now{};
    const auto deliver = [&](double mbps) {
        const fast::Reading trial =
            trial_of({.offered_mbps = mbps, .received_mbps = mbps, .queue = 10ms, .sent = now});
        now += 50ms;
        hold.take(trial, trial, now);
    };
    for (int trial = 0; trial < 20; ++trial) deliver(100);
    CHECK_FALSE(hold.is_competing());
    double mbps = 100;
    while (mbps > 95 && !hold.is_competing()) {
        mbps -= 0.25;
        deliver(mbps);
    }
    CHECK(hold.is_competing());
    for (int trial = 0; trial < 10; ++trial) deliver(mbps);
    CHECK_FALSE(hold.is_competing());
}

}  // namespace loadline::testing
