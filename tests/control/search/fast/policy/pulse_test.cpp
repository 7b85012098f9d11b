#include "control/search/fast/policy/pulse.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

// A line of 100 Mbit/s takes 75 ms for 50 ms at 150, or drops a third of those 750 packets.
TEST_CASE("what a pulse queued or lost gives the capacity") {
    const auto [trial, end, mbps] = GENERATE(table<TrialOf, ClimbEnd, double>(
        {{{.offered_mbps = 150, .received_mbps = 150, .queue = 25ms}, ClimbEnd::delay, 100},
         {{.offered_mbps = 150, .received_mbps = 100, .lost = 250}, ClimbEnd::loss, 100},
         {{.offered_mbps = 150, .received_mbps = 150}, ClimbEnd::none, 150},
         {{.offered_mbps = 150, .received_mbps = 90}, ClimbEnd::none, 90}}));
    const fast::PathModel path = path_with_rtt(100ms);
    fast::Pulse pulse{path,
                      fast::Pulse::Purpose::climb,
                      {.base = megabits(80), .peak = megabits(150), .around = megabits(80)},
                      clean_trial(80),
                      Instant{1s}};
    pulse.end(Instant{1050ms});
    CHECK_FALSE(pulse.take(clean_trial(80), clean_trial(80)));

    TrialOf own = trial;
    own.sent = Instant{1005ms};
    const fast::Pulse::Outcome outcome = pulse.take(own.reading(), clean_trial(80)).value();
    CHECK(outcome.resistance == end);
    CHECK(outcome.was_sent == (trial.received_mbps != 90));
    CHECK(outcome.carried.value == Approx(mbps * 1e6));
}

}  // namespace loadline::testing
