#include "control/search/fast/model/rate_log.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("a log of rates integrates them, and predicts the queue that they leave") {
    fast::RateLog log{megabits(100)};
    log.add(megabits(150), Instant{1s});
    log.add(megabits(50), Instant{1100ms});
    CHECK(log.bits_between(Instant{900ms}, Instant{1200ms}).value == Approx(10e6 + 15e6 + 5e6));
    const auto queue_at = [&](Duration time) {
        return log.queue_after(0s, Instant{900ms}, Instant{time}, megabits(100)).count();
    };
    CHECK(queue_at(1100ms) == Approx(0.05));
    CHECK(queue_at(1160ms) == Approx(0.02));
    CHECK(queue_at(2s) == 0);
}

}  // namespace loadline::testing
