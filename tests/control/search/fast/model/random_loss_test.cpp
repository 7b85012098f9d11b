#include "control/search/fast/model/random_loss.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("loss counts as random once the line has carried more, and never if the line was full") {
    const bool was_full = GENERATE(false, true);
    fast::RandomLoss loss;
    for (int trial = 0; trial < 20; ++trial)
        loss.observe(trial_of({.offered_mbps = 1000, .received_mbps = 990, .lost = 50}));
    loss.on_carried(megabits(1000));
    CHECK(loss.ratio() == 0);
    if (was_full) loss.on_full();
    loss.on_carried(megabits(1100));
    CHECK(loss.ratio() == Approx(was_full ? 0 : 0.01).epsilon(0.05));
}

TEST_CASE("an outage does not pass for random loss") {
    fast::RandomLoss loss;
    loss.observe(trial_of({.offered_mbps = 100, .received_mbps = 20, .lost = 400}));
    loss.on_carried(megabits(200));
    CHECK(loss.ratio() < 0.025);
}

}  // namespace loadline::testing
