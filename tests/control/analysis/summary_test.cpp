#include "control/analysis/summary.hpp"

#include "control/report/summary.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

CapacityResult client_result(unsigned number, const char* start, const std::vector<double>& rates) {
    CapacityResult result;
    result.subscriber = {
        .number = number, .mac = "m", .pppoe_user = "<b>", .addresses = {"a"}, .setup_s = number * 0.1};
    Phase& phase = result.phases.emplace_back(Phase{.start_time = start, .sub_interval_s = 1});
    for (const double rate : rates)
        phase.sub_intervals.push_back(
            {.start_s = static_cast<double>(phase.sub_intervals.size()), .length_s = 1, .ip_mbps = rate});
    phase.maximum = *std::ranges::max_element(phase.sub_intervals, {}, &SubInterval::ip_mbps);
    return result;
}

}  // namespace

TEST_CASE("Jain's index is 1 for equal shares, and 1/n where one has all") {
    CHECK(fairness_of({5, 5, 5}) == 1.0);
    CHECK(fairness_of({8, 0, 0, 0}) == 0.25);
    CHECK(fairness_of({1, 2, 3}).value() == Approx(36.0 / 42));
    CHECK(fairness_of({0, 0}) == std::nullopt);
}

TEST_CASE("clients that take turns on one line total its rate, and not the sum of their maxima") {
    Summariser summariser;
    summariser.add(client_result(2, "2026-01-01T00:00:01Z", {10, 10, 80, 80, 100}));
    summariser.add(client_result(1, "2026-01-01T00:00:00Z", {100, 90, 90, 20, 20}));
    const DirectionSummary down = summariser.summary().directions.at(0);
    CHECK(down.total_ip_mbps.value() == Approx(100));
    CHECK(down.sum_of_maxima_ip_mbps == 200.0);
}

TEST_CASE("a client with no Maximum is the worst, and counts in the fairness of the means") {
    Summariser summariser;
    for (const unsigned number : {1U, 2U}) {
        CapacityResult result = client_result(number, "2026-01-01T00:00:00Z", {10});
        result.phases[0].averages.mean_ip_mbps = number == 1 ? 10 : 0;
        if (number == 2) result.phases[0].maximum.reset();
        summariser.add(result);
    }
    const DirectionSummary down = summariser.summary().directions.at(0);
    CHECK(down.worst == std::vector<unsigned>{2, 1});
    CHECK(down.fairness_of_means == 0.5);
}

TEST_CASE("a summary names the worst and those that failed, and keeps their names as text") {
    Summariser summariser;
    for (unsigned number = 1; number <= 7; ++number)
        summariser.add(client_result(number, "2026-01-01T00:00:00.5Z", {80.0 - number * 10}));
    CapacityResult failed;
    failed.subscriber = {.number = 8, .mac = "m", .failed_step = SetupStep::dhcp};
    failed.fail({Code::no_offer, "no offer"});
    summariser.add(failed);
    const Summary summary = summariser.summary();
    CHECK(std::tuple(summary.came_up, summary.complete) == std::tuple(7, 7));
    CHECK(summary.setup_s.median.value() == Approx(0.4));
    CHECK(summary.directions.at(0).worst == std::vector<unsigned>{7, 6, 5, 4, 3});
    CHECK(summary.directions.at(0).maximum_ip_mbps.median == 40.0);
    CHECK_THAT(render(summary, Format::text),
               Contains("7 of 8") && Contains("subscriber 8 (m) failed at dhcp: no offer"));
    CHECK_THAT(render(summary, Format::csv), Contains("8,m,,,,dhcp,no_offer"));
    CHECK_THAT(render_html(summary),
               Contains("&#60;b&#62;") && Contains("[7,10]") && Contains("Set-up time"));
}

TEST_CASE("the page of many clients has the parameters of their tests") {
    CapacityResult result = client_result(1, "2026-01-01T00:00:00Z", {10});
    result.parameters.emplace_back("setup_rate", std::uint64_t{4711});
    Summariser summariser;
    summariser.add(result);
    CHECK_THAT(render_html(summariser.summary()), Contains("setup_rate") && Contains("4711"));
}

}  // namespace loadline::testing
