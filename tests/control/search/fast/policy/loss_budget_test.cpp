#include "control/search/fast/policy/loss_budget.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("the loss budget runs low, and is then spent before the test has lost 2%") {
    const SearchConfig config;
    const fast::PathModel path = path_with_rtt(0s);
    fast::LossBudget budget{config, path};
    // The test has 100,000 packets.
    const auto lose = [&](double packets) {
        budget.spend(trial_of({.offered_mbps = 100, .received_mbps = 100, .lost = packets}), megabits(100),
                     Instant{});
    };
    lose(1000);
    CHECK(budget.affords_overload());
    lose(300);
    CHECK_FALSE(budget.affords_overload());
    CHECK_FALSE(budget.is_spent());
    lose(300);
    CHECK(budget.is_spent());
}

TEST_CASE("the queue gets half of what a limit on the round trip leaves") {
    const SearchConfig config{.criteria = {.max_rtt = 30ms}};
    const fast::PathModel near = path_with_rtt(10ms);
    const fast::PathModel far = path_with_rtt(28ms);
    CHECK(fast::LossBudget{config, near}.longest_queue().count() == Approx(0.01));
    CHECK_FALSE(fast::LossBudget{config, near}.is_strict());
    CHECK(fast::LossBudget{config, far}.is_strict());
}

}  // namespace loadline::testing
