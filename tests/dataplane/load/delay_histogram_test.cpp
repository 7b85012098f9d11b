#include "dataplane/load/delay_histogram.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/property.hpp"

namespace loadline::testing {

TEST_CASE("the histogram knows every delay to 0.8%") {
    CHECK(holds([](std::int32_t nanoseconds) {
        const Duration delay{nanoseconds};
        RC_ASSERT(std::chrono::abs(DelayHistogram::middle_of(DelayHistogram::bin_of(delay)) - delay) <=
                  std::chrono::abs(delay) / 128);
    }));
}

TEST_CASE("the vector's way to a bin agrees with the scalar's, at both ends of every bin") {
    for (std::int64_t step = 1; step <= INT32_MAX; step *= 2) {
        for (std::int64_t edge = step; edge <= 128 * step; edge += step) {
            for (const std::int64_t offset : {edge - 1, edge, 1 - edge, -edge}) {
                if (std::abs(offset) > INT32_MAX) continue;
                REQUIRE(DelayHistogram::bin_by_float(static_cast<std::int32_t>(offset)) ==
                        DelayHistogram::bin_of(Duration{offset}));
            }
        }
    }
}

}  // namespace loadline::testing
