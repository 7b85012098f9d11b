#include "control/analysis/duplex.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

std::pair<double, double> duplex_maxima(const CapacityResult& result) {
    REQUIRE(error_code(result) == std::nullopt);
    REQUIRE(result.phases.at(0).direction == Direction::down);
    REQUIRE(result.phases.at(1).direction == Direction::up);
    CHECK(std::chrono::abs(parse_time(result.phases[0].start_time.value()) -
                           parse_time(result.phases[1].start_time.value())) < 100ms);
    return {result.phases[0].maximum.value().ip_mbps, result.phases[1].maximum.value().ip_mbps};
}

}  // namespace

// The feedback of the other direction is 37 kbit/s of each line.
TEST_CASE("duplex reads 120 Mbit/s down and 6 up, whatever the queue that its feedback crosses") {
    const std::string line =
        GENERATE("delay=1ms,buffer=5ms", "delay=10ms,buffer=50ms", "delay=10ms,buffer=500ms",
                 "delay=40ms,down.buffer=20ms,up.buffer=1s", "delay=5ms,buffer=20p",
                 "delay=5ms,buffer=100ms,up.grant=2ms,up.codel=10ms", "delay=5ms,buffer=40ms,loss=0.2%");
    const std::string flows = GENERATE("1", "4");
    CAPTURE(line, flows);
    VirtualLab lab{"--link down.rate=120M,up.rate=6M," + line + " --direction duplex --flows " + flows,
                   "--no-auth"};
    const CapacityResult result = lab.run();
    const auto [down, up] = duplex_maxima(result);
    CHECK(down == Approx(120).epsilon(0.01));
    CHECK(up == Approx(6).epsilon(0.05));
    CHECK_FALSE(result.phases[0].lower_bound);
    lab.pass(5s);
    CHECK(lab.is_clean());
}

// It overloads so slow a line several times over, and may have no Maximum on it even alone.
TEST_CASE("B reads a fast line while its feedback crosses one that it floods") {
    const std::string buffer = GENERATE("5ms", "50ms", "500ms");
    CAPTURE(buffer);
    const CapacityResult result =
        VirtualLab{"--link down.rate=120.4M,up.rate=6.3M,delay=10ms,buffer=" + buffer +
                   " --direction duplex --algorithm B"}
            .run();
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.phases.at(0).highest.value().ip_mbps == Approx(120.4).epsilon(0.01));
    CHECK(result.phases.at(1).highest.value().ip_mbps == Approx(6.3).epsilon(0.05));
}

TEST_CASE("on a shared medium the two Maxima sum to its rate") {
    const std::string line =
        GENERATE("shared=50M:5ms,delay=1ms", "shared=50M:40ms,delay=0", "shared=50M:200ms,delay=15ms");
    CAPTURE(line);
    const auto [down, up] = duplex_maxima(VirtualLab{"--link " + line + " --direction duplex"}.run());
    CHECK(down + up == Approx(50).epsilon(0.015));
    CHECK(std::min(down, up) > 10);
}

TEST_CASE("Maxima that a shared medium gave in turn become those of the sub-interval with the highest sum") {
    const auto phase_of = [](const std::vector<double>& rates) {
        Phase phase{.packet_size = 1250, .sub_interval_s = 1};
        for (const double rate : rates)
            phase.sub_intervals.push_back({.start_s = static_cast<double>(phase.sub_intervals.size()),
                                           .ip_mbps = rate,
                                           .meets_criteria = true});
        phase.maximum = std::ranges::max(phase.sub_intervals, {}, &SubInterval::ip_mbps);
        return phase;
    };
    Phase down = phase_of({70, 50, 30});
    Phase up = phase_of({20, 50, 69});
    reconcile_duplex(down, up);
    CHECK(std::pair(down.maximum->ip_mbps, up.maximum->ip_mbps) == std::pair(50.0, 50.0));
    CHECK(up.has_warning(Code::shared_medium));
    down = phase_of({70, 50, 30});
    up = phase_of({20, 50, 69});
    up.sub_intervals[1].meets_criteria = false;
    reconcile_duplex(down, up);
    CHECK(down.maximum->ip_mbps == 30);
    down = phase_of({10, 100, 40, 90});
    up = phase_of({1, 5, 10, 6});
    reconcile_duplex(down, up);
    CHECK(up.maximum->ip_mbps == 10);
    down = phase_of({119.9, 120});
    up = phase_of({6, 5.9});
    reconcile_duplex(down, up);
    CHECK(std::pair(down.maximum->ip_mbps, up.maximum->ip_mbps) == std::pair(120.0, 6.0));
}

TEST_CASE("each direction of a duplex test has its own fixed rate, and is verified beside the other") {
    const std::string flags =
        "--link down.rate=20M,up.rate=4M,delay=2ms,buffer=30ms --direction duplex --duration 4s ";
    const auto [down, up] = duplex_maxima(VirtualLab{flags + "--rate 15M --up-rate 2M"}.run());
    CHECK(down == Approx(15).epsilon(0.002));
    CHECK(up == Approx(2).epsilon(0.006));
    const CapacityResult verified = VirtualLab{flags + "--verify --expect 3.9M"}.run();
    CHECK(verified.expectation.value().met);
    CHECK(std::ranges::all_of(verified.phases, &Phase::duplex));
    CHECK(verified.phases.at(2).rate_mbps.value() == Approx(20).epsilon(0.03));
    CHECK(verified.phases.at(3).rate_mbps.value() == Approx(4).epsilon(0.03));

    VirtualLab lossy{flags + "--verify"};
    lossy.tap(Direction::up, [](Crossing& crossing) {
        return crossing.time < 4500ms || crossing.load_sequence() % 10 != 1;
    });
    CHECK(lossy.run().phases.at(2).verification.value().reason == "the other direction did not qualify");
}

}  // namespace loadline::testing
