#include "control/search/fast/model/path_model.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("delay is a queue only beyond the jitter that a rising load has shown") {
    fast::PathModel path = path_with_rtt(10ms);
    CHECK(path.has_queue(clean_trial(10, 9ms)));
    fast::DelayFall fall;
    for (const Duration delay : {3ms, 12ms, 4ms, 30ms}) fall.observe(clean_trial(10, delay));
    path.on_jitter(fall.largest());
    CHECK(path.jitter().count() == Approx(0.008));
    CHECK_FALSE(path.has_queue(clean_trial(10, 9ms)));
    CHECK(path.has_queue(clean_trial(10, 11ms)));
}

TEST_CASE("a buffer holds at least what arrived while a packet waited") {
    fast::PathModel path{0};
    for (int trial = 0; trial < 3; ++trial)
        path.on_feedback({.length = 50ms, .received = 500, .ip_bytes = 625'000, .min_rtt = 10ms});
    path.observe(clean_trial(100, 40ms), clean_trial(100));
    CHECK(path.depth().value == Approx(100e6 * 0.04));
}

}  // namespace loadline::testing
