#include "dataplane/link/bottleneck.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/probed_line.hpp"

namespace loadline::testing {

TEST_CASE("a bottleneck delivers its rate, and drops what its buffer cannot hold") {
    const auto probes = ProbedLine{"rate=10M,delay=7ms,buffer=20ms"}.send(500us, 1s);
    CHECK(probes[0].arrived == 8ms);
    CHECK(probes[40].arrived == 48ms);
    CHECK(lost_at_ms(probes).front() == Approx(20.5));
    CHECK(lost_at_ms(probes).size() == 2000 - 1000 - 20);
}

TEST_CASE("a deep bucket is spent at the peak rate, and then the rate holds") {
    // The bucket has 200 Mbit, and empties at 50 - 10 Mbit/s: in 5 s.
    const auto probes = ProbedLine{"rate=10M,burst=20s,peak=50M,buffer=20ms"}.send(100us, 10s);
    const auto mbps_in = [&](Duration second) {
        return 1000 * share_of(probes, [&](const Probe& probe) {
                   return probe.arrived >= second && probe.arrived < second + 1s;
               });
    };
    for (const Duration second : {0s, 3s}) CHECK(mbps_in(second) == Approx(50).epsilon(0.002));
    for (const Duration second : {6s, 8s}) CHECK(mbps_in(second) == Approx(10).epsilon(0.002));
    CHECK(1000 * (1 - lost_share(probes)) == Approx(200 + 100).epsilon(0.002));
}

}  // namespace loadline::testing
