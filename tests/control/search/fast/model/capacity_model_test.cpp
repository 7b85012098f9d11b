#include "control/search/fast/model/capacity_model.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("the capacity is what a full line delivers, and a lighter load does not lower it") {
    const fast::PathModel path = path_with_rtt(10ms);
    fast::CapacityModel line{path, megabits(120), Instant{}};
    line.observe(trial_of({.offered_mbps = 120, .received_mbps = 100, .queue = 10ms}));
    CHECK(line.capacity().value == Approx(100e6));
    for (int trial = 0; trial < 10; ++trial) line.observe(clean_trial(60));
    CHECK(line.capacity().value == Approx(100e6));
    CHECK_FALSE(line.on_carried(megabits(101), 1));
    CHECK(line.on_carried(megabits(110), 0.5));
    CHECK(line.capacity().value == Approx(105e6));
}

}  // namespace loadline::testing
