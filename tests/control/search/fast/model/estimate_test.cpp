#include "control/search/fast/model/estimate.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("an estimate rides out a stall of two trials, and takes a third for a new level") {
    fast::Estimate estimate{megabits(100)};
    CHECK_FALSE(estimate.add(megabits(40), 0.002));
    CHECK_FALSE(estimate.add(megabits(50), 0.002));
    CHECK(estimate.capacity().value == Approx(100e6).epsilon(0.01));
    CHECK(estimate.add(megabits(45), 0.002));
    CHECK(estimate.capacity().value == Approx(50e6));
    CHECK(estimate.drift() <= 0);
}

TEST_CASE("an estimate that sinks slowly shows its drift") {
    fast::Estimate estimate{megabits(100)};
    for (int trial = 0; trial < 50; ++trial) CHECK_FALSE(estimate.add(megabits(100 - 0.1 * trial), 0.002));
    CHECK(estimate.drift() == Approx(0.045).margin(0.005));
}

TEST_CASE("an estimate that rises slowly drifts only while the line has no room") {
    fast::Estimate estimate{megabits(100)};
    for (int trial = 0; trial < 50; ++trial) estimate.add(megabits(100 + 0.1 * trial), 0.002);
    CHECK(estimate.drift() == Approx(0.042).margin(0.005));
    estimate.on_room();
    CHECK(estimate.drift() <= 0);
}

}  // namespace loadline::testing
