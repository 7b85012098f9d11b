#include "dataplane/worker/timer_wheel.hpp"

#include <random>

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("taking flows several at a time gives the order of taking them one by one") {
    std::array<std::array<TimerNode, 50>, 2> flows;
    std::array<TimerWheel<TimerNode, 9>, 2> wheels;
    std::minstd_rand dice;
    std::size_t taken = 0;
    for (Instant now{1h}; now < Instant{1h + 3ms}; now += dice() % 2000 * 1ns) {
        for (int count = 0; count < 9; ++count) {
            const std::size_t flow = dice() % flows[0].size();
            const Instant deadline = now + dice() % 4000 * 1ns;
            for (std::size_t side = 0; side < 2; ++side)
                wheels.at(side).schedule(flows.at(side).at(flow), deadline, now);
        }
        const std::size_t most = 1 + dice() % 8;
        std::array<std::vector<std::ptrdiff_t>, 2> orders;
        wheels[0].take_due(now, [&](TimerNode& flow) {
            orders[0].push_back(&flow - flows[0].data());
            return orders[0].size() < most;
        });
        while (orders[1].size() < most && wheels[1].peek_due(now) != nullptr)
            orders[1].push_back(wheels[1].pop_due(now) - flows[1].data());
        REQUIRE(orders[0] == orders[1]);
        REQUIRE(wheels[0].next_deadline() == wheels[1].next_deadline());
        taken += orders[0].size();
    }
    CHECK(taken > 5000);
}

}  // namespace loadline::testing
