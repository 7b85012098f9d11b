#include "control/appliance/result_metrics.hpp"

#include "config/subscriber_file.hpp"
#include "config/text.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {
namespace {

Number series_in(const ResultMetrics& metrics, const std::string& series) {
    const std::string all = metrics.exposition();
    const std::size_t at = all.find("\nloadline_" + series + " ");
    return at == std::string::npos ? Number{} : Number{std::stod(all.substr(all.find("} ", at) + 2, 32))};
}

}  // namespace

// Prometheus puts a quantile anywhere between the bounds of its bucket.
TEST_CASE("any quantile of capacity is within 2%, and the released buckets are still there") {
    const std::string all = ResultMetrics{0}.exposition();
    constexpr std::string_view prefix = R"(loadline_capacity_bytes_per_second_bucket{direction="down",le=")";
    std::vector<double> bounds;
    for (const std::string_view line : split(all, '\n')) {
        if (line.starts_with(prefix) && !contains(line, "Inf"))
            bounds.push_back(8 * std::stod(std::string{line.substr(prefix.size())}));
    }
    CHECK(std::pair{bounds.at(0), bounds.back()} == std::pair{500e3, 400e9});
    CHECK(std::ranges::adjacent_find(bounds, [](double low, double high) { return high >= 1.02 * low; }) ==
          bounds.end());
    for (const double released : {1e6, 25e6, 900e6, 2.5e9, 10e9, 100e9})
        CHECK(std::ranges::count(bounds, released) == 1);
}

TEST_CASE("the capacity metrics count what a report counts") {
    std::vector<CapacityResult> history(7, past_result("a", 0h, 80));
    history[1].phases[0].warnings = {{Code::tester_limited, ""}};
    history[2].phases[0].flows = {{.error = Fault{Code::load_timeout, ""}}};
    history[2].fail({Code::load_timeout, ""});
    history[3].phases[0].lower_bound = true;
    history[4].phases[0].lower_bound = true;
    history[4].phases[0].warnings = {{Code::tester_limited, ""}};
    history[5].ignore = true;
    history[6].fail({Code::inconsistent_result, ""});
    ResultMetrics metrics{0};
    for (CapacityResult& result : history) {
        apply_validity(result);
        metrics.observe(result, 0.9);
    }
    const Group reported = report_on(history).aggregates.at(0);
    REQUIRE(std::pair{reported.capacity_samples, reported.lower_bounds} == std::pair{1UL, 1UL});
    CHECK(series_in(metrics, R"(capacity_bytes_per_second_count{direction="down"})") == 1);
    CHECK(series_in(metrics, R"(lower_bounds_total{direction="down"})") == 1);
}

TEST_CASE("a target's last capacity has an age, which a failed test does not renew") {
    ResultMetrics metrics{1};
    metrics.observe(past_result("a", 0h, 80), 0.9);
    const std::string age = R"(target_capacity_age_seconds{direction="down",target="a"})";
    REQUIRE(eventually(10s, [&] { return series_in(metrics, age) > 0.05; }));
    CapacityResult failed{{.target = "a"}};
    failed.fail({Code::no_response, ""});
    metrics.observe(failed, 0.9);
    CHECK(series_in(metrics, age) > 0.05);
    metrics.expect_targets({{"a", {Direction::down, Direction::up}}});
    CHECK(series_in(metrics, age) > 0.05);
    CHECK(series_in(metrics, R"(target_capacity_age_seconds{direction="up",target="a"})"));
}

TEST_CASE("a schedule's target has an age by default, for as long as it is scheduled") {
    ResultMetrics metrics{0};
    const char* age = R"(target_capacity_age_seconds{direction="up",target="core"})";
    metrics.expect_targets({{"core", {Direction::up}}});
    CHECK(series_in(metrics, age));
    metrics.expect_targets({});
    CHECK_FALSE(series_in(metrics, age));
}

TEST_CASE("a result makes no series of a counter that was not there at zero") {
    ResultMetrics metrics{0};
    metrics.expect_groups(parse_subscribers("198.18.0.1,Ann,100M,,\"n\"\"\\\"\n", "s.csv"));
    const std::string before = metrics.exposition();
    CapacityResult result = subscriber_result("Ann", "n\"\\", 0h, 50);
    result.phases[0].maximum->rtt_min_s = 0.01;
    result.phases[0].warnings = {{Code::outage, ""}};
    result.fail({Code::no_response, ""});
    metrics.observe(result, 0.9);
    metrics.observe(subscriber_result("Ann", "n\"\\", 0h, 10, true), 0.9);
    CHECK(std::ranges::count(metrics.exposition(), '\n') == std::ranges::count(before, '\n'));
    CHECK_THAT(metrics.exposition(), !Contains("Ann"));
    const std::string labels = R"(direction="down",group="n\"\\")";
    CHECK(series_in(metrics, "plan_tests_total{" + labels + R"(,standing="under"})") == 1);
    CHECK(series_in(metrics, "plan_tests_total{" + labels + R"(,standing="inconclusive"})") == 1);
    CHECK(series_in(metrics, "plan_share_ratio_sum{" + labels + "}") == 0.5);
}

TEST_CASE("a group for each subscriber does not make a metric for each") {
    ResultMetrics metrics{0};
    for (int number = 0; number < 1000; ++number)
        metrics.observe(subscriber_result("a", std::to_string(number), 0h, 95), 0.9);
    CHECK(series_in(metrics, R"x(plan_share_ratio_count{direction="down",group="(other)"})x") == 750);
    metrics.expect_groups(parse_subscribers("198.18.0.1,Ann,,,renamed\n", "s.csv"));
    CHECK_THAT(metrics.exposition(), Contains(R"(group="renamed")") && !Contains(R"(group="1")"));
}

}  // namespace loadline::testing
