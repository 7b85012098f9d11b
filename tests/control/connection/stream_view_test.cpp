#include "control/connection/stream_view.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("the good trials' rates leave out those that B would not call good") {
    VirtualLab lab{"--link delay=1ms --rate 10M --duration 2s --direction down --sequence-errors 5"};
    // Of 40 trials of 50 packets, ten lose 2 and are good, and ten lose 10 and are not.
    lab.tap(Direction::down, [](Crossing& crossing) {
        const std::uint32_t trial = crossing.load_sequence() / 50;
        const std::uint32_t place = crossing.load_sequence() % 50;
        const std::uint32_t lost = trial >= 10 && trial < 20 ? 2 : trial >= 20 && trial < 30 ? 10 : 0;
        return place < 20 || place >= 20 + lost;
    });
    const Averages averages = lab.run().phases.at(0).averages;
    // The first trial has no RTT sample yet.
    CHECK(averages.good_trial_mean_ip_mbps.value() == Approx((19 * 10 + 10 * 9.6) / 29).epsilon(0.002));
    CHECK(averages.good_trial_max_ip_mbps.value() == Approx(10).epsilon(0.002));
}

}  // namespace loadline::testing
