// This program and that of a release, whose path is in RELEASED, test each other in network namespaces.

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("a release and this program test each other, with fast and the extensions", "[released]") {
    const bool release_serves = GENERATE(true, false);
    const std::string released = required_variable("RELEASED");
    const std::string client = release_serves ? program() : released;
    const KernelLab lab;
    const double truth = lab.shape(100);
    const Process server{lab.edge + (release_serves ? released : program()) +
                         " serve --listen off --device edge --key secret --allow-fixed-rate"};
    server.wait_for("ready");
    CAPTURE(release_serves);

    for (const char* flags : {"", " --flows 2 --auth-mode 2"}) {
        CAPTURE(flags);
        const CapacityResult result =
            measure(lab.home + client + " test 198.18.0.1 --key secret --duration 5s" + flags);
        REQUIRE_FALSE(result.error);
        REQUIRE(result.phases.size() == 2);
        for (const Phase& phase : result.phases) {
            CHECK(phase.algorithm == Algorithm::fast);
            CHECK(phase.flows.at(0).extensions);
            // Each of these is known only at one end, so the far end's record has come.
            CHECK(phase.totals.sent);
            CHECK(phase.totals.errored);
            CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.02));
        }
    }

    const DiagnosisResult diagnosis =
        measure_diagnosis(lab.home + client +
                          " diagnose 198.18.0.1 --key secret --target-rate 2.5M --target-rtt 50ms"
                          " --tests paced_full_rate");
    CHECK(diagnosis.verdict == Verdict::pass);
}

}  // namespace loadline::testing
