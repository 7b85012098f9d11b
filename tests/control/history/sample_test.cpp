#include "control/history/sample.hpp"

#include "control/appliance/result_metrics.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a server files neither provoked loss nor an ignored test as the line's") {
    const std::string flags = GENERATE(
        "--procedure throughput --frame-sizes 512 --trial-time 500ms --final-time 1s --line-rate 100M",
        "--target-rate 30M --target-rtt 10ms --tests paced_full_rate", "--ignore --duration 3s");
    CAPTURE(flags);
    VirtualLab lab{"--link rate=20M,delay=1ms --direction down " + flags};
    lab.start();
    lab.pass(60s);
    REQUIRE_FALSE(lab.server_results.empty());
    const LongTermReport report = report_on(lab.server_results);
    CHECK(report.ignored == lab.server_results.size());
    CHECK(report.groups.empty());
}

TEST_CASE("a server knows a verification from a fixed rate, and the limit of all of a test's flows") {
    VirtualLab lab{
        "--link rate=20M,delay=1ms --direction down --duration 4s --verify --flows 4 --max-rate 1G"};
    lab.run();
    lab.pass(2s);
    CHECK(lab.server_results.at(0).parameter<double>("max_rate_mbps") == 1000);
    CHECK(lab.server_results.at(1).phases.at(0).phase == PhaseKind::verify);
}

TEST_CASE("duplex and small packets give no capacity to a report or a gauge, at either end") {
    const std::string flags = GENERATE("--direction duplex", "--direction down --packet-size 64");
    CAPTURE(flags);
    VirtualLab lab{"--link rate=5M,delay=1ms --duration 4s " + flags};
    lab.run();
    lab.pass(2s);
    for (const auto* results : {&lab.results, &lab.server_results}) {
        CHECK(report_on(*results).aggregates.at(0).capacity_samples == 0);
        ResultMetrics metrics{5};
        for (const CapacityResult& result : *results) metrics.observe(result, 0.9);
        CHECK_THAT(metrics.exposition(), !Contains("\nloadline_target_capacity_bytes_per_second{"));
    }
}

TEST_CASE("a duplex test that is cut or cancelled treats both directions alike") {
    const bool is_cancelled = GENERATE(false, true);
    VirtualLab lab{std::string{"--direction duplex --link rate=20M,delay=1ms"} +
                   (is_cancelled ? "" : ",outage=2s:20s")};
    const ControlLoop::RunId id = lab.start();
    lab.pass(600ms);
    if (is_cancelled) lab.control_loop.interrupt(id);
    const LongTermReport report = report_on({lab.finish()}, {.objective = Rate::mbps(10)});
    REQUIRE(report.groups.size() == 2);
    for (const Group& group : report.groups) {
        CAPTURE(is_cancelled, group.direction);
        CHECK(group.no_connectivity == (is_cancelled ? 0 : 1));
        CHECK(group.objective_share == (is_cancelled ? Number{} : 0));
    }
}

TEST_CASE("clients that gave up on a server which stood still are not filed as without connectivity") {
    VirtualLab lab{"--link rate=20M,delay=1ms --direction down"};
    lab.pass(1s);
    // Its Setups are read only when the client has gone.
    bool has_gone = false;
    lab.tap(Direction::down, [&](Crossing& /*crossing*/) { return !has_gone; });
    lab.start();
    lab.pass(1500us + 2ms);
    has_gone = true;
    lab.tap(Direction::up, [](Crossing& crossing) { return crossing.id() == Setup::id; });
    lab.control_busy_until = lab.clock.time + 5s;
    lab.pass(12s);
    CHECK(error_code(lab.server_results.at(0)) == Code::tester_stalled);
    CHECK(report_on(lab.server_results).aggregates.at(0).no_connectivity == 0);
}

}  // namespace loadline::testing
