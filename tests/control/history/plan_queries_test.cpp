#include "control/history/plan_queries.hpp"

#include "config/subscriber_file.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/report/long_term.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// A test a day on a plan of 100 Mbit/s. A negative rate is a lower bound.
void add_line(std::vector<CapacityResult>& history, const char* name, const char* group,
              const std::vector<double>& rates) {
    Duration time{};
    for (const double mbps : rates) {
        history.push_back(subscriber_result(name, group, time, std::abs(mbps), mbps < 0));
        time += 24h;
    }
}

}  // namespace

TEST_CASE("a line has stayed under plan if its latest tests that tell were all under") {
    std::vector<CapacityResult> history;
    add_line(history, "sound", "a", {95, 90, 99});
    add_line(history, "mended", "a", {40, 40, 40, 95});
    add_line(history, "broken", "a", {20, 95, 50, -10, 60, 70});
    add_line(history, "too few", "a", {95, 40, 40});
    add_line(history, "held back", "a", {-10, -10, -10, -10});
    add_line(history, "cleared by a bound", "a", {40, 40, 40, -91});
    add_line(history, "=worst", "b", {10, 20, 30});
    add_line(history, "ignored", "b", {10, 10, 10});
    history.back().ignore = true;

    const LongTermReport report = report_on(history, {.under_plan = true});
    REQUIRE(report.under_plan.size() == 2);
    CHECK(report.under_plan[0].subscriber == "=worst");
    const Shortfall& broken = report.under_plan[1];
    CHECK(std::tuple{broken.subscriber, broken.group, broken.tests, broken.plan_mbps} ==
          std::tuple{"broken", "a", 3UL, 100.0});
    CHECK(std::pair{broken.mean_share, broken.best_share} == std::pair{0.6, 0.7});
    CHECK(broken.since == to_string(history_start + 48h));
    CHECK_THAT(render(report, Format::csv), Contains("\n'=worst,b,down,100,0.2,0.3,3,"));
    CHECK_THAT(render(report_on(history, {.subscriber = "Sound", .under_plan = true}), Format::text),
               Contains("check the names"));
    CHECK(report_on(history, {.plan_tests = 2}).under_plan.size() == 4);
    CHECK(report_on(history, {.plan_threshold = 0.35}).under_plan.size() == 1);
}

TEST_CASE("the filter picks the lines, and the rule looks at each one's latest tests") {
    std::vector<CapacityResult> history;
    add_line(history, "recovered", "old", {40, 40, 40, 95});
    history.back().subscription->group = "new";
    add_line(history, "daily", "old", {40, 40, 40, 40});
    add_line(history, "elsewhere", "other", {40, 40, 40});
    for (CapacityResult& result : history) result.appliance = result.subscription->group;
    const auto listed = [&](const ReportSettings& settings) {
        std::string names;
        for (const Shortfall& line : report_on(history, settings).under_plan)
            names += line.subscriber + " " + std::to_string(line.tests) + ";";
        return names;
    };
    CHECK(listed({.group = "old"}) == "daily 4;");
    CHECK(listed({.appliance = "old"}) == "daily 4;");
    CHECK(listed({.from = history_start + 70h}) == "daily 4;");
    CHECK(listed({.to = history_start + 60h}) == "daily 4;elsewhere 3;");
}

TEST_CASE("an ID tells namesakes apart, and takes over from the name") {
    std::vector<CapacityResult> history;
    add_line(history, "J. Smith", "a", {10, 10, 10});
    for (int day = 3; day < 6; ++day) {
        for (const auto& [id, mbps] : {std::pair{"17", 40}, {"18", 99}}) {
            history.push_back(subscriber_result("J. Smith", "a", day * 24h + mbps * 1s, mbps));
            history.back().subscription->id = id;
        }
    }
    const LongTermReport report = report_on(history, {.subscriber = "J. Smith"});
    REQUIRE(report.under_plan.size() == 1);
    CHECK(std::tuple{report.under_plan[0].subscriber, report.under_plan[0].subscriber_id, report.results} ==
          std::tuple{"J. Smith", "17", 9UL});
    CHECK(report_on(history, {.subscriber = "18"}).results == 3);
}

TEST_CASE("a line that meets its plan under its ID or under its name is listed under neither") {
    const bool meets_by_id = GENERATE(false, true);
    std::vector<CapacityResult> history;
    for (int day = 0; day < 8; ++day) {
        const bool has_id = (day == 4) == meets_by_id;
        history.push_back(subscriber_result("Dock Cafe", "a", day * 24h, day == 4 ? 99 : 49));
        if (has_id) history.back().subscription->id = "1003";
    }
    history.pop_back();
    CHECK(report_on(history, {.under_plan = true}).under_plan.empty());
}

TEST_CASE("a test from a clock that was years ahead is not a line's latest") {
    std::vector<CapacityResult> history{subscriber_result("Lee", "a", 100 * 365 * 24h, 99)};
    add_line(history, "Lee", "a", {49, 49, 49});
    CHECK(report_on(history, {.under_plan = true}).under_plan.size() == 1);
}

TEST_CASE("a slow line on which B's overload leaves no Maximum is judged by what it sustained") {
    VirtualLab lab{
        "--link rate=9.89M,buffer=10ms --algorithm B --extensions false --direction down --max-loss 0.1%",
        "--no-auth --max-loss 0.1%"};
    lab.start();
    lab.finish();
    std::vector<CapacityResult> history;
    for (int day = 0; day < 3; ++day) {
        Result result = lab.server_results.at(0);
        head_of(result).start_time = to_string(history_start + day * 24h);
        attribute(result, "edge", parse_subscribers("198.18.0.0/15,Lee,20M,1M\n", "file"));
        history.push_back(std::get<CapacityResult>(result));
    }
    REQUIRE_FALSE(history[0].phases.at(0).maximum);
    CHECK(report_on(history, {}).under_plan.at(0).mean_share == Approx(9.89 / 20).epsilon(0.01));
    CHECK(report_on(history, {.objective = Rate::mbps(5)}).aggregates.at(0).objective_share == 1);
    CHECK(report_on(history, {.objective = Rate::mbps(15)}).aggregates.at(0).objective_share == 0);
    CHECK(report_on(history, {}).aggregates.at(0).no_maximum == 3);
}

TEST_CASE("a group's figures leave lower bounds out of its means") {
    std::vector<CapacityResult> history;
    add_line(history, "one", "a", {100, 50, -5});
    add_line(history, "two", "a", {90, -92});
    Store store{"", Store::Access::write};
    store.add(std::vector<Result>(history.begin(), history.end()));
    const PlanSeries series = plan_figures(store.history(), {}, 24h);
    REQUIRE(series.totals.size() == 1);
    const PlanFigures& all = series.totals[0];
    CHECK(std::tuple{all.met, all.under, all.inconclusive} == std::tuple{3UL, 1UL, 1UL});
    CHECK(std::tuple{all.mean_share, all.mean_mbps, all.mean_plan_mbps} == std::tuple{0.8, 80.0, 100.0});
    REQUIRE(series.periods.size() == 3);
    CHECK(series.periods[0].time_s == 1'789'948'800);
    CHECK(std::tuple{series.periods[0].mean_share, series.periods[1].mean_share,
                     series.periods[2].mean_share} == std::tuple{0.95, 0.5, Number{}});
}

}  // namespace loadline::testing
