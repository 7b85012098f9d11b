#include "control/history/long_term.hpp"

#include "control/history/store.hpp"
#include "control/report/formats.hpp"
#include "control/report/long_term.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a long-term report equals the figures worked by hand") {
    // Tests at 0, 1, 2, 4 and 5 h: each stands for the time to the next, and the last for 1.25 h.
    std::vector<CapacityResult> history{past_result("a", 0h, 100), past_result("a", 1h, 100),
                                        past_result("a", 2h, 100), past_result("a", 4h, 50),
                                        past_result("a", 5h, 90),  past_result("a", 6h, 1),
                                        past_result("b", 0h, 400)};
    history[2].phases.clear();
    history[2].fail({Code::no_response, ""});
    history[3].phases[0].delay = {
        .samples = 1000, .min_s = 0.030, .mean_s = 0.035, .histogram = {{0, 900}, {0.050, 100}}};
    history[5].ignore = true;
    Store store{"", Store::Access::write};
    store.add(std::vector<Result>(history.begin(), history.end()));
    const LongTermReport report = store.history().report(
        {.objective = Rate::mbps(80), .nominal = Rate::mbps(100), .waiting_time = 60ms, .average_over = 2});

    CHECK(std::pair{report.results, report.ignored} == std::pair{6UL, 1UL});
    const Group& a = report.groups.at(0);
    CHECK(std::tuple{a.min_mbps, a.max_mbps, a.range_mbps, a.max_min_ratio, a.mean_mbps,
                     a.moving_average_mbps} == std::tuple{50., 100., 50., 2., 85., 70.});
    CHECK(a.changes == 2);
    CHECK(a.no_connectivity_share.value() == Approx(2 / 6.25));
    CHECK(a.objective_share.value() == Approx(3.25 / 6.25));
    CHECK(a.utilisation_mean.value() == Approx(0.15));
    CHECK(a.available_min_mbps == 50.0);
    CHECK(a.loss_ratio.value() == Approx(40.0 / 4044));
    CHECK(a.errored_ratio.value() == Approx(4.0 / 4044));
    CHECK(a.recounted_loss_ratio.value() == Approx(140.0 / 4044));
    // 3000 packets at 10 ms, 900 at 30 and 100 at 80. Averaging each test's 95th percentile would give 27.5
    // ms.
    CHECK(a.delay_mean_s.value() == Approx(0.01625));
    CHECK(a.delay_median_s.value() == Approx(0.010).epsilon(0.008));
    CHECK(a.delay_p95_s.value() == Approx(0.030).epsilon(0.008));
    CHECK(a.delay_p999_minus_min_s.value() == Approx(0.070).epsilon(0.01));
    CHECK(report.aggregates.at(0).max_mbps == 400.0);
    CHECK(store.history()
              .report({.from = history_start + 1h, .to = history_start + 4h, .target = "a"})
              .results == 2);
    CHECK(std::ranges::count(render(report, Format::csv), '\n') == 4);
    CHECK_THAT(long_term_html(report), Contains("Moving average") && Contains("Frequency in a down"));
}

TEST_CASE("fixed rates count towards connectivity, and not towards the objective") {
    std::vector<CapacityResult> history;
    for (int hour = 0; hour < 4; ++hour) {
        CapacityResult& result = history.emplace_back(past_result("a", hour * 1h, 10));
        result.parameters.emplace_back("rate_mbps", 10.0);
        result.phases[0].phase = PhaseKind::fixed;
    }
    history[1].phases.clear();
    history[1].fail({Code::no_response, ""});
    Store store{"", Store::Access::write};
    store.add(std::vector<Result>(history.begin(), history.end()));
    const Group group = store.history().report({.objective = Rate::mbps(5)}).groups.at(0);
    CHECK(group.no_connectivity_share == 0.25);
    CHECK_FALSE(group.objective_share);
}

TEST_CASE("a lower bound is no sample of capacity") {
    const CapacityResult held =
        VirtualLab{"--link rate=1G --max-rate 50M --duration 2s --direction down"}.run();
    const Group group = report_on({held}, {.nominal = Rate::gbps(1)}).groups.at(0);
    CHECK(group.lower_bounds == 1);
    CHECK(group.capacity_samples == 0);
    CHECK_FALSE(group.min_mbps);
    CHECK_FALSE(group.utilisation_mean);
    // It can show that an objective was met, and never that one was missed.
    CHECK(report_on({held}, {.objective = Rate::mbps(40)}).groups.at(0).objective_share == 1.0);
    CHECK_FALSE(report_on({held}, {.objective = Rate::mbps(900)}).groups.at(0).objective_share);
}

TEST_CASE("a search with no Maximum is counted and shown") {
    std::vector history{past_result("a", 0h, 100), past_result("a", 1h, 100)};
    history[1].phases[0].maximum.reset();
    history[1].phases[0].sustained_doubt = Fault{Code::lower_bound, ""};
    const LongTermReport report = report_on(history, {.objective = Rate::mbps(50)});
    CHECK(report.groups.at(0).no_maximum == 1);
    CHECK(report.groups[0].objective_share == 0.5);
    CHECK_THAT(render(report, Format::text), Contains("No maximum"));
    CHECK_THAT(render(report, Format::json), Contains("\"no_maximum\": 1") || Contains("\"no_maximum\":1"));
}

TEST_CASE("the loss and delay of searches are kept apart from those of fixed rates") {
    std::vector history{past_result("a", 0h, 100), past_result("a", 1h, 1)};
    Phase& search = history[0].phases[0];
    search.sub_intervals[0] = {.length_s = 1, .ip_mbps = 100, .received = 900'000, .lost = 100'000};
    search.delay = {.samples = 900'000, .min_s = 0.010, .mean_s = 0.060, .histogram = {{0.050, 900'000}}};
    history[1].phases[0].phase = PhaseKind::fixed;
    const Group group = report_on(history).groups.at(0);
    CHECK(group.searches.loss_ratio.value() == Approx(0.1));
    CHECK(group.searches.delay_mean_s.value() == Approx(0.060));
    CHECK(group.fixed_rates.loss_ratio.value() == Approx(10.0 / 1011));
    CHECK(group.loss_ratio == group.fixed_rates.loss_ratio);
    CHECK(group.delay_mean_s.value() == Approx(0.010));
}

}  // namespace loadline::testing
