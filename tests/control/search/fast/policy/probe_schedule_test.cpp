#include "control/search/fast/policy/probe_schedule.hpp"

#include "tests/support/trial_readings.hpp"

namespace loadline::testing {

TEST_CASE("tests that start together take turns to probe") {
    const std::size_t tests_before = GENERATE(0U, 1U, 4U);
    const SearchConfig config{.tests_before = tests_before};
    const fast::PathModel path = path_with_rtt(10ms);
    const fast::LossBudget budget{config, path};
    const fast::Hold hold{path, budget, megabits(100), ClimbEnd::delay, Instant{}};
    fast::ProbeSchedule probes{config, path, budget};
    std::vector<bool> dues(2 * tests_before + 1);
    std::generate(dues.begin(), dues.end(), [&] { return probes.is_due(hold, clean_trial(100), Instant{}); });
    CHECK(std::ranges::count(dues, true) == 1);
    CHECK(dues.back());
}

TEST_CASE(
    "a probe that overflows confirms the capacity, and puts the next one off for longer than one that "
    "queues") {
    const ClimbEnd resistance = GENERATE(ClimbEnd::delay, ClimbEnd::loss);
    const SearchConfig config;
    const fast::PathModel path = path_with_rtt(10ms);
    const fast::LossBudget budget{config, path};
    fast::Hold hold{path, budget, megabits(100), ClimbEnd::delay, Instant{}};
    fast::ProbeSchedule probes{config, path, budget};
    const fast::Reading trial = clean_trial(100);
    CHECK(probes.step(hold, trial) == 0.25);

    fast::Pulse probe{path,
                      fast::Pulse::Purpose::probe,
                      {.base = megabits(100), .peak = megabits(125), .around = megabits(100)},
                      trial,
                      Instant{}};
    probe.end(Instant{50ms});
    CHECK_FALSE(probes.step_to_make_sure(probe));
    probes.on_resisted(hold, probe, {.resistance = resistance, .carried = megabits(100)}, trial, Instant{});
    CHECK(probes.is_confirmed(hold, trial));
    CHECK(probes.step_to_make_sure(probe) == 0.5);
    CHECK(probes.is_due(hold, trial, Instant{600ms}) == (resistance == ClimbEnd::delay));
}

}  // namespace loadline::testing
