#include "control/search/fast/model/rate_variance.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("a line is steady, stalls now and then, or fluctuates") {
    using fast::Steadiness;
    const auto [rates, steadiness] = GENERATE(table<std::vector<double>, Steadiness>(
        {{{100, 101, 99, 100, 100, 100, 101, 99}, Steadiness::steady},
         {{100, 100, 100, 20, 100, 100, 100, 100}, Steadiness::stalling},
         {{60, 130, 50, 140, 70, 60, 135, 55}, Steadiness::fluctuating}}));
    const fast::PathModel path = path_with_rtt(10ms);
    fast::RateVariance variance{path};
    for (const double mbps : rates)
        variance.observe(trial_of({.offered_mbps = 100, .received_mbps = mbps}), megabits(100));
    CHECK(variance.steadiness() == steadiness);
}

}  // namespace loadline::testing
