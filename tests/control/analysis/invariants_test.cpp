#include "control/analysis/invariants.hpp"

#include "config/text.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("each invariant is seen to break, and a result that breaks one passes nothing") {
    const std::string flags =
        "--link rate=100M,delay=1ms,buffer=40ms --verify --expect 95M --duration 5s --direction down";
    static const CapacityResult sound = VirtualLab{flags}.run();
    const TestSettings test = settings_from(flags).test;
    REQUIRE(broken_invariants(sound, test).empty());
    REQUIRE(sound.expectation.value().met);

    CapacityResult result = sound;
    Phase& search = result.phases.at(0);
    Phase& verify = result.phases.at(1);
    std::string words;
    SECTION("sub-intervals sum to the totals") {
        ++search.sub_intervals.at(0).received;
        words = "received, and the totals";
    }
    SECTION("each packet sent is counted") {
        ++search.totals.sent.value();
        words = "were sent";
    }
    SECTION("and only once") {
        --search.totals.sent.value();
        words = "were sent";
    }
    SECTION("the Maximum is the fastest that meets the criteria") {
        search.maximum = search.sub_intervals.at(0);
        words = "not the fastest sub-interval";
    }
    SECTION("the modes have the same Maximum") {
        search.modes.at(0).ip_mbps += 1;
        words = "fastest mode";
    }
    SECTION("a verified rate was carried") {
        verify.rate_mbps = verify.highest.value().ip_mbps + 0.01;
        words = "no sub-interval carried";
    }
    SECTION("a verified rate lost little") {
        verify.totals.lost = 1000;
        verify.tail.lost = 1000;
        verify.totals.sent.value() += 1000;
        words = "lost too much";
    }
    SECTION("a check passes only within its limit") {
        result.checks.at(0).limit = 101;
        words = "beyond its limit";
    }
    SECTION("a test passes only if each check does") {
        result.checks.at(1).verdict = Verdict::inconclusive;
        words = "though loss does not";
    }
    CHECK_THAT(joined(broken_invariants(result, test), "; "), Contains(words));
    void_if_inconsistent(result, test);
    CHECK(error_code(result) == Code::inconsistent_result);
    CHECK(result.status == Ending::failed);
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_FALSE(result.phases[1].verification.value().qualified);
}

TEST_CASE("a diagnosis cannot pass beside a test or a count that does not") {
    const std::string flags =
        "--link rate=20M,delay=5ms --target-rate 2.5M --target-rtt 50ms --direction up --tests "
        "paced_full_rate";
    DiagnosisResult result = VirtualLab{flags}.diagnose();
    REQUIRE(result.verdict == Verdict::pass);
    SECTION("a test") {
        result.tests.at(0).verdict = Verdict::inconclusive;
    }
    SECTION("a count") {
        result.tests.at(0).marks = 1;
    }
    void_if_inconsistent(result);
    CHECK(error_code(result) == Code::inconsistent_result);
    CHECK(result.verdict == Verdict::inconclusive);
}

}  // namespace loadline::testing
