#include "control/analysis/stability.hpp"

#include "control/report/capacity.hpp"
#include "control/report/formats.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/line_score.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("on a clean line a search ends within 4 s, and both ends have a whole result") {
    const std::string more = GENERATE("", "--flows 3", "--preamble 1s", "--sub-interval 100ms", "--verify");
    const std::string delay = GENERATE("1ms", "45ms");
    CAPTURE(more, delay);
    VirtualLab lab{"--link rate=40M,buffer=30ms,delay=" + delay + " --until-stable " + more};
    const CapacityResult result = lab.run();
    lab.pass(2s);
    REQUIRE_FALSE(result.error);
    for (const Phase& phase : result.phases) {
        CHECK(phase.ended_early == (phase.phase == PhaseKind::search));
        if (phase.phase != PhaseKind::search) continue;
        CHECK(phase.duration_s <= 4);
        CHECK(phase.maximum.value().ip_mbps == Approx(40).epsilon(0.005));
        CHECK(phase.warnings.empty());
        CHECK(phase.sender.back().start_s < phase.duration_s + 0.3);
    }
    for (const CapacityResult& served : lab.server_results) {
        CHECK_FALSE(served.error);
        CHECK(served.phases.at(0).ended_early == (served.phases[0].phase == PhaseKind::search));
    }
    CHECK(lab.is_clean());
    CHECK_THAT(render(result, Format::text), Contains("The search ended early, after"));
    CHECK_THAT(render(result, Format::json), Contains(R"("ended_early": true)"));
    CHECK_THAT(render(result, Format::csv), Contains(",ended_early,") && Contains(",true,"));
}

TEST_CASE("a second in which the climb overflowed the line counts, if the next has its rate with no loss") {
    const HardLine line{.link = "rate=986.706M,buffer=49.4ms,delay=37.96ms", .direction = Direction::up};
    const Phase phase = run_line(line, Algorithm::fast, "--until-stable").result.phases.at(0);
    REQUIRE(phase.sub_intervals.size() == 4);
    CHECK(phase.sub_intervals[2].loss_ratio > 0.02);
    CHECK(phase.maximum.value().ip_mbps == Approx(986.706).epsilon(0.005));
}

TEST_CASE("a search that is unsure of its Maximum runs on") {
    const std::string flags = GENERATE("rate=40M --max-rate 20M", "rate=40M --rate 50M",
                                       "rate=40M --mode-split 4s", "rate=40M,buffer=200ms,pause=80ms:700ms");
    CAPTURE(flags);
    VirtualLab lab{"--until-stable --duration 6s --direction down --link delay=5ms," + flags};
    const Phase phase = lab.run().phases.at(0);
    CHECK_FALSE(phase.ended_early);
    CHECK(phase.sub_intervals.size() == 6);
}

// It then reads 31% over what the other traffic leaves.
TEST_CASE("a search that pushes other traffic out is not confirmed") {
    const HardLine line{.link = "rate=1102.220M,down.cross=550.563M,buffer=20.1ms,delay=14.80ms,seed=541678",
                        .packet_size = 9000};
    const Phase phase = run_line(line, Algorithm::fast, "--until-stable").result.phases.at(0);
    CHECK_FALSE(phase.ended_early);
    CHECK(phase.has_warning(Code::other_traffic));
}

TEST_CASE("the directions of a duplex test end together") {
    const CapacityResult result =
        VirtualLab{"--link down.rate=60M,up.rate=5M,delay=30ms,buffer=30ms --until-stable --direction duplex"}
            .run();
    REQUIRE_FALSE(result.error);
    CHECK(result.phases.at(0).ended_early);
    CHECK(result.phases[0].duration_s == result.phases.at(1).duration_s);
}

TEST_CASE("a server ends a client's search, unless it is a fixed rate") {
    VirtualLab lab{"--link rate=40M,buffer=30ms,delay=5ms --flows 2",
                   "--no-auth --allow-fixed-rate --until-stable"};
    const CapacityResult result = lab.run();
    REQUIRE_FALSE(result.error);
    for (const Phase& phase : result.phases) {
        CHECK(phase.ended_early);
        CHECK(phase.duration_s <= 4);
        CHECK(phase.maximum.value().ip_mbps == Approx(40).epsilon(0.005));
    }
    CHECK_FALSE(lab.run("--link rate=40M --rate 50M --duration 4s --direction up").phases.at(0).ended_early);
}

TEST_CASE("a client that looks for modes is warned when the server ends its search") {
    VirtualLab lab{"--link rate=40M,buffer=30ms,delay=5ms --direction down --mode-split 6s",
                   "--no-auth --until-stable"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.ended_early);
    CHECK(phase.has_warning(Code::not_confirmed));
}

TEST_CASE("a search that was too short to be confirmed does not blame the line") {
    VirtualLab lab{"--link rate=40M,buffer=30ms,delay=5ms --direction down --until-stable --duration 2s"};
    const Phase phase = lab.run().phases.at(0);
    CHECK_THAT(phase.warnings.at(0).message, Contains("lengthen --duration"));
}

TEST_CASE("an interruption is no early end") {
    VirtualLab lab{"--link rate=40M,delay=5ms --until-stable --direction down"};
    const auto id = lab.start();
    lab.pass(1500ms);
    lab.control_loop.interrupt(id);
    CHECK_FALSE(lab.finish().phases.at(0).ended_early);
    lab.pass(2s);
    CHECK(error_code(lab.server_results.at(0)) == Code::stopped_by_peer);
}

TEST_CASE("a sub-interval that closes while the early end is on its way goes to the tail") {
    const CapacityResult result =
        VirtualLab{
            "--link rate=20M,buffer=30ms,delay=120ms --until-stable --sub-interval 100ms --duration 20s"}
            .run();
    REQUIRE_FALSE(result.error);
    for (const Phase& phase : result.phases) {
        CHECK(phase.ended_early);
        CHECK(phase.tail.received > 200U);
    }
}

}  // namespace loadline::testing
