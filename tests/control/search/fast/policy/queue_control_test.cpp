#include "control/search/fast/policy/queue_control.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("queue control fills an empty queue, drains a long one, and waits after an overflow") {
    const SearchConfig config;
    const fast::PathModel path = path_with_rtt(10ms);
    const fast::LossBudget budget{config, path};
    const fast::RateVariance variance{path};
    fast::QueueControl control{path, budget, variance, false};
    const auto share = [&](Duration queue, Duration now) {
        return control.rate(megabits(100), queue, Instant{now}) / megabits(100);
    };
    CHECK(share(0ms, 0s) > 1.02);
    CHECK(share(8ms, 0s) == Approx(1).margin(0.001));
    CHECK(share(100ms, 0s) < 0.8);

    control.watch_for_overflow(trial_of({.offered_mbps = 104, .received_mbps = 100, .lost = 20}), Instant{});
    CHECK(share(0ms, 150ms) == Approx(1).margin(0.001));
    CHECK(share(0ms, 1s) > 1.02);
}

}  // namespace loadline::testing
