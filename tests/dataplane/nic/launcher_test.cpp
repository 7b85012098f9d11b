#include "dataplane/nic/launcher.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {
namespace {

const std::string scheduled_test = "--link delay=1ms --rate 20M --duration 2s --direction up ";

void check_true_delay(const CapacityResult& result, double delay_s = 0.001) {
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.phases.at(0).delay.min_s.value() == Approx(delay_s).margin(1e-6));
    CHECK(result.phases[0].delay.max_s.value() == Approx(delay_s).margin(25e-6));
    CHECK(result.phases[0].totals.lost == 0U);
}

}  // namespace

TEST_CASE("packets leave at their time where the NIC schedules") {
    NicLab lab{scheduled_test + "--rate 19.7M", mlx5_habits()};
    const CapacityResult result = lab->run();
    check_true_delay(result);
    CHECK(result.ports.at(0).scheduling.state == FeatureState::worked);
    CHECK(result.phases[0].sub_intervals.at(1).pacing_error_max_s.value() <= 2e-6);
}

TEST_CASE("a high packet rate costs the NIC one wait in 2 us at most") {
    NicLab lab{
        "--link delay=1ms --rate 1G --packet-size 125 --duration 500ms --sub-interval 100ms --direction up",
        mlx5_habits()};
    lab->start();
    lab->pass(300ms);
    const std::uint64_t before = lab.near().waits;
    lab->pass(10ms);
    CHECK(lab.near().waits - before > 1000);
    CHECK(lab.near().waits - before <= 5050);
    CHECK(lab->finish().phases.at(0).sub_intervals.at(3).ip_mbps == Approx(1000).epsilon(0.001));
}

TEST_CASE("no frame waits on a clock that the timestamps do not follow") {
    DriverHabits habits = mlx5_habits();
    habits.read_clock = DriverHabits::Clock::another;
    NicLab lab{scheduled_test + "--rate 500M --direction duplex", habits};
    const CapacityResult result = lab->run();
    CHECK(error_code(result) == std::nullopt);
    CHECK(lab.near().longest_wait < 200us);
    CHECK(lab.near().waits > 0);
}

TEST_CASE("a NIC that ignores its launch times is found out, and the phase is run again without them") {
    DriverHabits habits = mlx5_habits();
    habits.launch = DriverHabits::Launch::ignored;
    Duration delay = 5us;
    SECTION("on a cable, where packets arrive before they are sent") {}
    SECTION("by its own counter, as with tx_pp in mlx5_txpp.c") {
        habits.launch_error_counter = "tx_pp_timestamp_future_errors";
        delay = 1ms;
    }
    NicLab lab{scheduled_test + "--link delay=" + std::to_string(delay / 1us) + "us", habits};
    const CapacityResult result = lab->run();
    check_true_delay(result, to_seconds(delay));
    CHECK(result.phases[0].has_warning(Code::feature_failed));
    CHECK(result.ports.at(0).scheduling.state == FeatureState::failed);
}

TEST_CASE("a NIC's clock that is set back during a test gives no wrong delay") {
    NicLab lab{scheduled_test + "--rate 200M", mlx5_habits()};
    lab->start();
    lab->pass(700ms);
    lab.near().clock_offset -= GENERATE(30ms, 400ms);
    const CapacityResult result = lab->finish();
    check_true_delay(result);
    CHECK(result.ports.at(0).scheduling.state == FeatureState::failed);
}

}  // namespace loadline::testing
