#include "control/report/capacity.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/example_results.hpp"
#include "tests/support/jq.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("TR-181 has each mode, and the end of its maximum") {
    const std::string json = result_tr181(two_mode_result());
    CHECK(jq(json,
             "[.Input.Role, .Input.NumberFirstModeTestSubIntervals, .Output.Status, "
             "(.Output.IncrementalResult | length)]") == R"(["Sender",3,"Complete",6])");
    CHECK(jq(json, "[.Output.AtMax, .Output.ModalResult[0]] | map(.MaxIPLayerCapacity | round)") ==
          "[40,20]");
    CHECK(jq(json, ".Output.AtMax | .MaxETHCapacityWithFCS / .MaxIPLayerCapacity * 1250 | round") == "1268");
    CHECK(jq(json,
             ".Output | .AtMax.TimeOfMax as $t | .IncrementalResult[] | select(.TimeOfSubInterval == $t) "
             "| .Seconds | round") ==
          std::to_string(std::lround(two_mode_result().phases[0].maximum->start_s + 1)));
}

TEST_CASE("TR-181's AtMax is the Maximum, though a slower mode came first") {
    const CapacityResult result =
        VirtualLab{"--link rate=200M,turbo=50M:4s,delay=1ms --direction down"}.run();
    CHECK(jq(result_tr181(result),
             "[.Output.AtMax, .Output.ModalResult[]] | map(.MaxIPLayerCapacity | round)") == "[200,50]");
}

}  // namespace loadline::testing
