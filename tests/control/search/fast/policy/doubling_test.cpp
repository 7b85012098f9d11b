#include "control/search/fast/policy/doubling.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("doubling ends on its own queue or overflow, and not on another flow's queue or on random loss") {
    const auto [trial, end] = GENERATE(table<TrialOf, ClimbEnd>(
        {{{.offered_mbps = 160, .received_mbps = 100, .queue = 15ms}, ClimbEnd::delay},
         {{.offered_mbps = 160, .received_mbps = 100, .lost = 300}, ClimbEnd::loss},
         {{.offered_mbps = 160, .received_mbps = 160, .queue = 15ms}, ClimbEnd::none},
         {{.offered_mbps = 160, .received_mbps = 158, .lost = 10}, ClimbEnd::none}}));
    const fast::PathModel path = path_with_rtt(5ms);
    fast::Doubling doubling{path, megabits(80), clean_trial(80)};
    CHECK(doubling.take(trial.reading(), clean_trial(80)) == end);
    CHECK(doubling.carried().value == Approx(trial.received_mbps * 1e6));
}

}  // namespace loadline::testing
