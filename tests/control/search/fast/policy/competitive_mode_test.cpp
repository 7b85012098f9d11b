#include "control/search/fast/policy/competitive_mode.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/fast_search_check.hpp"

namespace loadline::testing {

TEST_CASE("fast takes the line from a TCP download") {
    const std::string direction = GENERATE("down", "up");
    const std::string buffer = GENERATE("5ms", "40ms");
    CAPTURE(direction, buffer);
    const Phase phase = search_on("rate=100M,delay=5ms,buffer=" + buffer + "," + direction +
                                  ".tcp=1:40ms --direction " + direction);
    CHECK(phase.maximum.value().ip_mbps >= 98);
    for (std::size_t second = 2; second < phase.sub_intervals.size(); ++second)
        CHECK(phase.sub_intervals[second].ip_mbps > 50);
    CHECK((phase.validity == Validity::valid || phase.has_warning(Code::other_traffic)));
    CHECK(loss_of(phase) <= 0.02);
}

}  // namespace loadline::testing
