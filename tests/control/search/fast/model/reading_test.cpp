#include "control/search/fast/model/reading.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("a trial is set beside what was offered a round trip and a queue earlier") {
    fast::RateLog offers{megabits(10)};
    offers.add(megabits(20), Instant{1s});
    offers.add(megabits(99), Instant{1025ms});
    const Feedback trial{
        .length = 50ms, .received = 75, .ip_bytes = std::uint64_t{75} * 1250, .mean_variation = 30ms};
    const fast::Reading reading = fast::read(trial, {}, offers, 100ms, Instant{1156ms});
    CHECK(reading.offered.value == Approx(15e6));
    CHECK(reading.packet_size().value == Approx(10'000));
    CHECK(reading.maybe_late == 0);
}

}  // namespace loadline::testing
