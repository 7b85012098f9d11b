#include "control/analysis/loss_reading.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a least delay that grows is a backlog, and one that wanders is not") {
    const auto loss_with = [](std::initializer_list<double> delays_ms) {
        Phase phase{.rate_mbps = 10, .totals = {.sent = 1000, .received = 1000}};
        for (const double delay_ms : delays_ms)
            phase.sub_intervals.push_back({.start_s = 0.1 * static_cast<double>(phase.sub_intervals.size()),
                                           .owd_min_s = delay_ms / 1000});
        return read_loss({&phase, 1}, Subject::device).loss;
    };
    CHECK(loss_with({5, 6, 7, 8, 9}) == Approx(0.01));
    CHECK(loss_with({5, 7, 6.9, 8, 9}) == Approx(0.01));
    CHECK(loss_with({5, 9, 6, 7, 9}) == 0);
    CHECK(loss_with({5, 205, 405, 605, 805}) == 1);
}

}  // namespace loadline::testing
