#include "control/connection/return_queue.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

// A search that takes old feedback for new overshoots.
TEST_CASE("a search allows for the time that its feedback waited in the other direction's queue") {
    const std::string duplex = "--direction duplex --link delay=40ms,";
    CHECK(VirtualLab{duplex + "down.rate=120M,up.rate=6M,down.buffer=20ms,up.buffer=1s"}
              .run()
              .phases.at(0)
              .totals.lost.value() < 200);
    CHECK(VirtualLab{duplex + "up.rate=120M,down.rate=6M,up.buffer=20ms,down.buffer=1s"}
              .run()
              .phases.at(1)
              .totals.lost.value() < 300);
}

}  // namespace loadline::testing
