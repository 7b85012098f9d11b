#include "control/report/formats.hpp"

#include "control/report/capacity.hpp"
#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/example_results.hpp"
#include "tests/support/jq.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("users' text stays text, and no view holds a key") {
    CapacityResult result =
        VirtualLab{"--link delay=0 --key hunter2 --rate 1M --duration 2s --direction up --ignore"}.run();
    result.note = "=cmd(\"a,b\")\n</script><b>\x1b[2J\xff";
    CHECK_THAT(render(result, Format::csv), Contains("true,\"'=cmd(\"\"a,b\"\")\n"));
    CHECK_THAT(result_html(result), Contains("&#60;/script&#62;&#60;b&#62;") && !Contains("<b>\x1b"));
    CHECK_THAT(result_text(result), !Contains("\x1b") && Contains("marked to be ignored"));
    CHECK(jq(result_json(result), ".note[0:4]") == "\"=cmd\"");
    for (const Format format : {Format::text, Format::json, Format::tr181, Format::csv})
        CHECK_THAT(render(result, format), !Contains("hunter2"));
    CHECK_THAT(result_html(result), !Contains("hunter2") && !Contains("<script src"));
}

TEST_CASE("a result's line names its target, or its client where there are several") {
    CapacityResult result = run_down("rate=20M --duration 2s");
    result.target = "core-router";
    CHECK_THAT(result_line(result), Contains("Z core-router complete; "));
    std::ranges::find(result.parameters, "clients", &Parameters::value_type::first)->second =
        std::uint64_t{2};
    CHECK_THAT(result_line(result), Contains("Z " + result.phases.at(0).flows.at(0).client + " complete; "));
}

TEST_CASE("every view says that a lower bound is one") {
    const CapacityResult bound = run_down("rate=900M --max-rate 50M --duration 3s");
    CHECK_THAT(result_json(bound), Contains("\"lower_bound\":true"));
    CHECK_THAT(result_text(bound),
               EndsWith("\nDownstream: at least 50.00 Mbit/s. The line may carry more (rate_limit).\n"));
    CHECK_THAT(result_line(bound), Contains("at least 50.00 Mbit/s"));
    CHECK_THAT(result_html(bound), Contains("at least 50.00"));
    CHECK_THAT(result_tr181(bound), Contains("\"X_LOADLINE_LowerBound\":1"));
    const Table csv = csv_table(bound);
    CHECK(std::pair(csv.header.at(34), csv.rows.back().at(34)) ==
          std::pair<std::string, std::string>("lower_bound", "true"));

    const CapacityResult full = VirtualLab{"--link rate=50M,up.rate=10M --duration 3s"}.run();
    CHECK_THAT(result_json(full), !Contains("\"lower_bound\":true"));
    CHECK_THAT(result_text(full),
               EndsWith("\nDownstream: 50.00 Mbit/s. You can rely on it: the line was shown to be full.\n"
                        "Upstream: 10.00 Mbit/s. You can rely on it: the line was shown to be full.\n"));
    CHECK_THAT(result_tr181(full), !Contains("\"X_LOADLINE_LowerBound\":1"));
}

}  // namespace loadline::testing
