#include "control/tcp_model/accuracy.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/diagnoses.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a sender that was paused, or a spent budget, is never a pass") {
    VirtualLab lab{
        std::string{"--link rate=200M,delay=1ms,buffer=200p --direction down --time-limit 3s --tests "} +
        GENERATE("paced_full_rate", "sustained_bursts") + broadband};
    lab.start();
    lab.pass(1s);
    const Duration pause = GENERATE(200ms, 600ms);
    lab.pause(lab.server_network(), pause);
    const DiagnosisResult result = lab.finish<DiagnosisResult>();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_THAT(reasons(result), Contains(pause == 200ms ? "stalled for 200 ms" : "no decision"));
}

TEST_CASE("bursts that left no faster than the bottleneck prove nothing") {
    // 88 packets at 410 Mbit/s take 2.58 ms.
    const ModelStream stream =
        suite_for(broadband).stream(ModelTest::sustained_bursts, Survey{Rate::mbps(200), 2ms});
    const auto verdict_at = [&](Duration lateness) {
        const FlowRecord record{.sender = SenderRecord{{{{.packets = 440, .mean_lateness = lateness}}}},
                                .finding = ModelFinding{.verdict = Verdict::pass}};
        return vetted_finding(record, stream, 1500).verdict;
    };
    CHECK(verdict_at(1300us) == Verdict::pass);
    CHECK(verdict_at(1400us) == Verdict::inconclusive);
}

}  // namespace loadline::testing
