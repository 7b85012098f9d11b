#include "control/search/search.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("reordering and one-way delay steer only on request") {
    const Feedback trial{.received = 100, .reordered = 11, .rtt_variation = 0ms, .mean_variation = 91ms};
    CHECK(classify(trial, {}).good);
    CHECK(classify(trial, {.count_reordering = true}).bad == ClimbEnd::loss);
    CHECK(classify(trial, {.delay_source = DelaySource::one_way}).bad == ClimbEnd::delay);
}

TEST_CASE("every algorithm finds a bottleneck") {
    const std::string algorithm = GENERATE("fast", "B", "C");
    const CapacityResult result =
        VirtualLab{"--link rate=100M,delay=2ms,buffer=10ms --max-loss 50% --duration 5s --algorithm " +
                   algorithm}
            .run();
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(word_for(phase.algorithm) == algorithm);
        CHECK(phase.maximum.value().ip_mbps == Approx(100).margin(0.011));
        CHECK(phase.climb_ended_by != ClimbEnd::none);
    }
}

}  // namespace loadline::testing
