#include "control/analysis/validity.hpp"

#include "config/subscriber_file.hpp"
#include "config/text.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/analysis/verdict.hpp"
#include "control/appliance/result_metrics.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/example_results.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE(
    "a warning about the tester means the same to the last line, a verdict, a plan, a report and the "
    "metrics") {
    static const CapacityResult clean = run_down("rate=20M,delay=2ms --duration 4s");
    const std::optional<Code> code =
        GENERATE(as<std::optional<Code>>{}, std::nullopt, Code::drops_unknown, Code::fragments,
                 Code::pause_frames, Code::socket_overflow, Code::tester_limited, Code::port_contended,
                 Code::other_traffic, Code::far_end_missing);
    CAPTURE(code);
    CapacityResult result = clean;
    Phase& phase = result.phases.at(0);
    if (code) phase.warnings.push_back({*code, "its cause"});
    // These two never come without the drops that they tell of.
    if (code == Code::socket_overflow || code == Code::tester_limited)
        phase.sustained_doubt = phase.warnings.back();
    apply_validity(result);
    const bool counts = !code;

    CHECK(phase.validity == (counts ? Validity::valid : Validity::lower_bound));
    CHECK(contains(result_text(result), "You can rely on it") == counts);
    const Terms terms{.test = {{.expect = Rate::mbps(30)}}};
    CHECK(verdict_on(checks_of(
              result, {.test = terms.test.towards(Direction::down), .plan_mbps = terms.plan_mbps})) ==
          (counts ? Verdict::fail : Verdict::inconclusive));
    Result any = result;
    attribute(any, "edge", parse_subscribers("198.18.1.1,Lee,40M,20M\n", "s.csv"));
    CHECK(head_of(any).subscription.value().down.at_least == !counts);
    CHECK(report_on({result}).aggregates.at(0).capacity_samples == (counts ? 1 : 0));
    ResultMetrics metrics{0};
    metrics.observe(result, 0.9);
    CHECK(contains(metrics.exposition(), R"(capacity_bytes_per_second_count{direction="down"} 1)") == counts);
}

TEST_CASE("the manual's table of validity is the program's") {
    const std::string manual = content_of(source("docs/method.md"));
    const std::size_t table = manual.find("| Causes | Validity |");
    REQUIRE(table != std::string::npos);
    std::size_t codes = 0;
    for (const std::string_view row :
         split(std::string_view{manual}.substr(table, manual.find("\n\n", table) - table), '\n')) {
        const auto cells = split(row, '|');
        for (const Code code : values_of<Code>()) {
            if (!contains(cells.at(1), "`" + word_for(code) + "`")) continue;
            CAPTURE(code);
            CHECK(contains(cells.at(2), "`" + word_for(effect_of(code).validity) + "`"));
            ++codes;
        }
    }
    CHECK(codes >= 35);
}

TEST_CASE("a stored result of a release gets its validity from the same table") {
    CapacityResult result = past_result("a", 0h, 80);
    result.phases[0].warnings = {{Code::pause_frames, ""}};
    std::string json = result_json(result);
    for (const char* key : {"\"validity\"", "\"checks\""}) json.insert(json.find(key) + 1, "no_");
    CHECK(parse_capacity(json).phases.at(0).validity == Validity::lower_bound);
}

}  // namespace loadline::testing
