#include "control/tcp_model/evaluator.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/diagnoses.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a path at the target's loss passes, and one at four times that fails") {
    const int times = GENERATE(1, 4);
    VirtualLab lab{"--link rate=10M,delay=1ms,loss=" + std::to_string(100.0 * times / 363) +
                   "% --direction down --tests paced_full_rate" + video};
    int passes = 0;
    for (int run = 0; run < 1000; ++run) passes += lab.diagnose().verdict == Verdict::pass ? 1 : 0;
    std::printf("at %d times the target's loss, %d of 1000 pass\n", times, passes);
    CHECK((times == 1 ? passes >= 930 : passes <= 70));
}

TEST_CASE("the standing-queue tests tell queues apart") {
    const auto [link, expected] = GENERATE(table<std::string, std::string>({{"rate=10M,buffer=60p", "ppppp"},
                                                                            {"rate=10M,buffer=5p", "fpppf"},
                                                                            {"rate=10M,buffer=300p", "pfppp"},
                                                                            {"policer=10M:400p", "ppfpf"}}));
    const DiagnosisResult result =
        VirtualLab{
            "--link delay=10ms," + link + video + "--direction " + GENERATE("down", "up") +
            " --tests "
            "congestion_avoidance,bufferbloat,non_excessive_loss,duplex_self_interference,slowstart_aqm"}
            .diagnose();
    CAPTURE(link, reasons(result));
    CHECK(verdicts(result) == expected);
}

TEST_CASE("a round trip that outgrows the queue is self-interference") {
    ModelEvaluator judge{suite_for(video).stream(ModelTest::duplex_self_interference), 1500};
    for (std::uint64_t trial = 1; trial <= 5; ++trial) {
        TrialReport report{
            .length = 20ms, .counts = {10, 15'000}, .min_delay = 0ms, .min_rtt = 50ms, .rtt = 70ms};
        report.delay.add(0ms);
        report.highest_sequence = 10 * trial;
        judge.on_trial(report);
    }
    CHECK(judge.finding().verdict == Verdict::fail);
}

TEST_CASE("CE marks and a policer fail a path") {
    const std::string flags =
        std::string{broadband} + "--direction up --tests paced_full_rate,sustained_bursts --link delay=1ms,";
    const DiagnosisResult marked = VirtualLab{flags + "rate=200M,buffer=200p,mark=1ms --ecn ect0"}.diagnose();
    CHECK(verdicts(marked) == "pf");
    CHECK_THAT(reasons(marked), Contains("CE marks"));
    CHECK(verdicts(VirtualLab{flags + "policer=200M:30p"}.diagnose()) == "pf");
}

TEST_CASE("reordering is a mark only beyond both tolerances") {
    const auto [extent, lateness, marks] =
        GENERATE(table<std::uint64_t, Duration, unsigned>({{22, 50ms, 0}, {500, 1ms, 0}, {23, 1100us, 1}}));
    ModelEvaluator judge{suite_for(broadband).stream(ModelTest::paced_full_rate), 1500};
    judge.on_event({PacketEvent::Kind::gap, 100, 1, Instant{1s}});
    judge.on_event({PacketEvent::Kind::late, 100, extent, Instant{1s + lateness}});
    judge.on_trial({.last_arrival = Instant{2s}, .highest_sequence = 1000});
    CHECK(judge.finding().marks == marks);
    CHECK(judge.finding().reordering_extent == extent);
}

}  // namespace loadline::testing
