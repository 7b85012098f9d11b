#include "dataplane/link/fair_queue.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/probed_line.hpp"

namespace loadline::testing {

TEST_CASE("with a queue each, flows get their max-min shares") {
    // They offer 2, 5 and 20 Mbit/s.
    const std::vector mbps = ProbedLine{"rate=10M,buffer=30ms,fq=on"}.send_flows({5ms, 2ms, 500us}, 20s);
    CHECK(mbps[0] == Approx(2));
    CHECK(mbps[1] == Approx(4).epsilon(0.005));
    CHECK(mbps[2] == Approx(4).epsilon(0.005));
}

TEST_CASE("with a queue each, offering more takes nothing from cross traffic") {
    const Duration gap = GENERATE(1000us, 250us);
    CHECK(ProbedLine{"rate=10M,buffer=30ms,fq=on,cross=3M"}.send_flows({gap}, 20s)[0] ==
          Approx(7).epsilon(0.005));
    CHECK(ProbedLine{"rate=10M,buffer=60ms,fq=on,tcp=1:10ms"}.send_flows({gap}, 20s)[0] ==
          Approx(5).epsilon(0.01));
}

}  // namespace loadline::testing
