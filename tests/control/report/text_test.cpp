#include "control/report/capacity.hpp"
#include "control/report/progress.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("the text gives the conditions of the test") {
    const CapacityResult result =
        VirtualLab{
            "--link delay=1ms --rate 1M --duration 1s --direction up --dscp 46 "
            "--max-hops 9 --tmax 2s --max-loss 1% --max-rtt 30ms"}
            .run();
    CHECK_THAT(
        result_text(result),
        Contains("Source address 198.18.1.1 (client), 198.18.0.1 (server); DSCP 46; MaxHops 9; Tmax 2 s; "
                 "criteria: loss at most 1%, RTT at most 30 ms; UDPSTP 20 over the emulated link\n"));
}

TEST_CASE("a live row has no more digits than were measured") {
    VirtualLab lab{"--link delay=50us --rate 10M --duration 2s"};
    const CapacityResult result = lab.run();
    REQUIRE(lab.live.size() == 4);
    CHECK_THAT(progress_text(StreamInterval{.interval = lab.live[1]}), Contains(" 0.1"));
    // Upstream, live rows come from Status PDUs, which have whole milliseconds.
    CHECK_THAT(progress_text(StreamInterval{.interval = lab.live[3]}),
               EndsWith(" 0           0           0\n"));
    CHECK(result.phases.at(1).maximum.value().rtt_min_s.value() == Approx(100e-6).margin(45e-6));
}

}  // namespace loadline::testing
