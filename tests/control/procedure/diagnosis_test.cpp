#include "control/procedure/diagnosis.hpp"

#include "control/report/formats.hpp"
#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/diagnoses.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a clean path passes the RFC's example at packet 354, and stops there") {
    VirtualLab lab{
        std::string{
            "--link rate=10M,delay=5ms,buffer=50p --tests "
            "paced_full_rate,windowed_full_rate,background,slowstart,sender_rate_bursts,sustained_bursts"} +
        video};
    const DiagnosisResult result = lab.diagnose();
    CAPTURE(reasons(result));
    CHECK(verdicts(result) == "pppppppppppp");
    for (const DiagnosticTest& test : result.tests) CHECK(test.packets == 354U);
    CHECK(lab.link.model(Direction::up).counts().offered < 2000 + 6 * 400 + 354 + 1500 + 500);
    CHECK(result_json(parse_result(result_json(result))) == result_json(result));
    CHECK_THAT(render_html(result), Contains("data-name=\"Reject\"") && Contains("data-name=\"Accept\""));
    lab.pass(100ms);
    CHECK(lab.is_clean());
}

TEST_CASE("a shallow buffer passes the paced tests and fails the bursts") {
    const DiagnosisResult deep =
        VirtualLab{std::string{"--link rate=200M,delay=1ms,buffer=200p"} + broadband}.diagnose();
    CHECK(verdicts(deep) == "pppppppppp");
    CHECK(deep.verdict == Verdict::pass);
    const DiagnosisResult shallow =
        VirtualLab{std::string{"--link rate=200M,delay=1ms,buffer=20p"} + broadband}.diagnose();
    CHECK(verdicts(shallow) == "ppfffppfff");
    CHECK(shallow.verdict == Verdict::fail);
    CHECK(shallow.tests.at(4).reason == "the queue holds about 20 packets and the target needs 88");
    CHECK_THAT(shallow.tests.at(2).reason, Contains("the target needs 44"));
}

TEST_CASE("a standard server runs the open-loop tests upstream, and no others") {
    const std::string buffer = GENERATE("50p", "3p");
    const DiagnosisResult result =
        VirtualLab{"--link rate=10M,delay=5ms,buffer=" + buffer + " --extensions false" + video}.diagnose();
    CAPTURE(reasons(result));
    CHECK(verdicts(result) == (buffer == "50p" ? "uuuuupuppp" : "uuuuupufff"));
    CHECK_THAT(reasons(result), !Contains("the queue holds"));
}

TEST_CASE("a test that ignores loss takes an operator's key") {
    VirtualLab lab{"--link rate=10M,delay=5ms,buffer=60p",
                   {"--allow-fixed-rate", [](Settings& settings) {
                        settings.auth.keys = {{.id = 1, .secret = "lab", .is_operator = true},
                                              {.id = 2, .secret = "cpe"}};
                    }}};
    const std::string flags =
        std::string{video} + "--direction down --tests slowstart_aqm,paced_full_rate --flows 2 ";
    CHECK(verdicts(lab.diagnose(flags + "--key cpe --key-id 2")) == "up");
    lab.pass(10s);
    CHECK(verdicts(lab.diagnose(flags + "--key lab --key-id 1")) == "pp");
}

TEST_CASE("a diagnosis keeps within a server's default limits, or says that it could not") {
    VirtualLab lab{"--link rate=100M,delay=2ms,buffer=200p", "--no-auth --allow-fixed-rate --max-down 2G"};
    const std::string flags = "--servers 198.18.0.1 --max-rate 1G --direction down --target-rtt 10ms ";
    CHECK(verdicts(lab.diagnose(flags + "--target-rate 30M --flows 12")) == "ppppp");
    lab.pass(10s);
    const DiagnosisResult other_class =
        lab.diagnose(flags + "--target-rate 5M --dscp 46 --tests paced_full_rate");
    CHECK(verdicts(other_class) == "i");
    CHECK_THAT(reasons(other_class), Contains("--max-dscp"));
}

TEST_CASE("a diagnosis gives no verdict on a class that the path rewrote") {
    VirtualLab lab{
        "--link rate=100M,delay=2ms,buffer=200p --direction down --dscp 46 --target-rtt 10ms "
        "--target-rate 5M --tests paced_full_rate"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        set_traffic_class(crossing.ip(), 0);
        return true;
    });
    CHECK(verdicts(lab.diagnose()) == "i");
}

}  // namespace loadline::testing
