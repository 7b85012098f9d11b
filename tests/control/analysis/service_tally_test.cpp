#include "control/analysis/service_tally.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

// A second of 1,000 packets that all took one time.
StreamInterval second_of(unsigned start_s, double one_way_s, double round_trip_s) {
    SubInterval figures{
        .start_s = static_cast<double>(start_s), .length_s = 1, .received = 1000, .rtt_min_s = round_trip_s};
    figures.owd_min_s = one_way_s;
    figures.owd_mean_s = one_way_s;
    figures.pdv_max_s = 0;
    figures.delay_samples = 1000;
    figures.local_drops = 0;
    return {.interval = figures};
}

}  // namespace

TEST_CASE("between two clocks, drift is no jitter and no step, and a longer path is both") {
    const double drift = GENERATE(-1e-4, 1e-4);
    const double step_s = GENERATE(0.0, 0.008);
    std::vector<std::pair<double, Event>> events;
    ServiceTally tally{{0.001, 0.001, 0.1}, false, [&](double start_s, const Event& event) {
                           events.emplace_back(start_s, event);
                       }};
    tally.begin(0);
    for (unsigned second = 0; second < 3600; ++second) {
        const double more_s = second >= 1000 ? step_s : 0;
        tally.add(second_of(second, 37 + drift * second + more_s, 0.020 + more_s));
    }
    const ServiceStep step = tally.figures(3600).step;
    CHECK(step.delay.min_s.value() == Approx(0.010));
    // The percentile is the fourth longest second's, by when the clocks have drifted for as long.
    CHECK(step.jitter_s.value() == Approx(step_s).margin(0.0005));
    CHECK(step.timeline.size() <= 120);
    REQUIRE(events.size() == (step_s == 0 ? 0 : 1));
    for (const auto& [start_s, event] : events) {
        CHECK(start_s == 1000);
        CHECK(event.delay_change_s.value() == Approx(step_s).margin(0.0004));
    }
}

}  // namespace loadline::testing
