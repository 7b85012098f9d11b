#include "control/procedure/stream_run.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("flows share one grid and add up") {
    const CapacityResult result = VirtualLab{"--link rate=240M,delay=2ms --flows 24 --duration 4s"}.run();
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        REQUIRE(phase.flows.size() == 24);
        CHECK(phase.maximum.value().ip_mbps == Approx(240).margin(0.011));
        std::uint64_t received = 0;
        for (const FlowResult& flow : phase.flows) received += flow.sub_intervals.at(3).received;
        CHECK(received == phase.sub_intervals.at(3).received);
    }
}

TEST_CASE("a test goes on while its minimum of flows works") {
    const std::string flags =
        "--servers 198.18.0.1,198.18.0.2,198.18.0.3 --rate 30M --duration 2s --direction down";
    VirtualLab lab{"--link delay=1ms --far-address 198.18.0.1/15,198.18.0.2/15"};
    CHECK(error_code(lab.run(flags)) == Code::peer_unreachable);
    lab.pass(5s);
    // The flows that are ready must keep time for a repeat.
    bool lost_one = false;
    lab.tap(Direction::up, [&](Crossing& crossing) {
        return crossing.id() != Activation::id || std::exchange(lost_one, true);
    });
    const CapacityResult result = lab.run(flags + " --min-flows 2");
    CHECK(result.status == Ending::complete);
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(20).margin(0.03));
    CHECK(result.phases[0].has_warning(Code::flows_failed));
    CHECK_THAT(result.phases[0].flows.at(1).server, StartsWith("198.18.0.2:"));
}

TEST_CASE("many flows together keep to the highest rate, or to a fixed one") {
    const std::string flags = GENERATE("--max-rate 5M", "--max-rate 5M --algorithm B", "--rate 5M");
    const CapacityResult result = VirtualLab{"--link rate=100M --flows 24 --duration 3s " + flags}.run();
    CAPTURE(flags);
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        // 500 packets a second for 3.1 s, and each flow's first.
        CHECK(phase.totals.sent.value() <= 1550 + 24);
        CHECK(phase.maximum.value().ip_mbps == Approx(5).margin(0.24));
    }
}

TEST_CASE("a server that cannot keep to the highest rate draws a warning") {
    VirtualLab lab{
        "--link rate=100M --flows 24 --duration 2s --max-rate 5M --direction down --extensions false"};
    CHECK(lab.run().phases.at(0).has_warning(Code::max_rate_exceeded));
}

TEST_CASE("a limit that the server never learnt of makes no lower bound of a full line") {
    VirtualLab lab{
        "--link rate=100M,delay=5ms,buffer=100ms "
        "--protocol 8 --max-rate 5M --direction down --duration 5s"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.maximum.value().ip_mbps == Approx(100).epsilon(0.01));
    CHECK(phase.has_warning(Code::max_rate_exceeded));
    CHECK_FALSE(phase.lower_bound);
}

}  // namespace loadline::testing
