#include "dataplane/nic/link_settings.hpp"

#include "control/report/throughput.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {
namespace {

// 100,000 packets a second overfill a ring of 4,096 in this stall.
Phase overloaded_phase(NicLab& lab) {
    lab->start();
    lab->pass(500ms);
    lab->pause(lab->client_network(), 60ms);
    return lab->finish().phases.at(0);
}

const std::string overloading_test = "--link delay=1ms --rate 1G --duration 1s --direction down";

}  // namespace

TEST_CASE("PAUSE is off while we hold a port, and is put back as it was") {
    const DriverHabits habits = GENERATE(mlx5_habits(), bnxt_habits());
    NicLab lab{overloading_test, habits};
    const Phase phase = overloaded_phase(lab);
    CHECK(phase.totals.local_drops == lab.near().ring_drops + lab.near().wire_drops);
    CHECK(phase.totals.local_drops > 1000U);
    CHECK(lab.near().pause.mode == RTE_ETH_FC_NONE);
    CHECK(lab.near().pause.high_water == 900);
    lab.close();
    CHECK(lab.near().pause.mode == RTE_ETH_FC_FULL);
}

TEST_CASE("PAUSE that cannot be turned off is reported") {
    DriverHabits habits = ice_habits();
    std::string warning = "pause_frames";
    SECTION("ice, which has no call for it and counts the frames") {}
    SECTION("mlx5 without the right to, which counts none") {
        habits = mlx5_habits();
        habits.refuses_pause_change = true;
        warning = "pause_on";
    }
    habits.pause = RTE_ETH_FC_FULL;
    NicLab lab{overloading_test, habits, i40e_habits()};
    const Phase phase = overloaded_phase(lab);
    CHECK(phase.totals.local_drops == 0U);
    CHECK_THAT(warning_codes(phase), VectorContains(warning));
}

TEST_CASE("a rate that needs PAUSE frames is not called lossless") {
    NicLab lab{
        "--procedure throughput --link rate=20M,buffer=1ms --frame-sizes 1280 --direction down "
        "--trial-time 500ms --final-time 500ms",
        ice_habits()};
    // Over 10 Mbit/s, packets come closer than 1 ms.
    Duration last{};
    lab->tap(Direction::down, [&](Crossing& crossing) {
        if (crossing.load_sequence() % 100 == 50 && crossing.time - last < 1ms) ++lab.near().pause_frames;
        if (crossing.load_sequence() != 0) last = crossing.time;
        return true;
    });
    lab->start();
    const auto result = lab->finish<ThroughputResult>();
    CHECK(result.sizes.at(0).lossless.value().ip_mbps == Approx(10).epsilon(0.03));
    CHECK_THAT(result_text(result), Contains("Warning pause_frames"));
}

TEST_CASE("one answer of no link is not believed, and two are") {
    NicLab lab{"--link delay=0", ice_habits()};
    const unsigned answers = GENERATE(1U, 2U);
    lab.near().polls_without_link = answers;
    bool was_down = false;
    for (int look = 0; look < 20; ++look) {
        lab->pass(10ms);
        was_down |= !lab.near_port().link_up();
    }
    CHECK(was_down == (answers == 2));
    CHECK(lab.near_port().link_up());
}

TEST_CASE("a port is not left with its link turned off") {
    LoneNic lone{ice_habits()};
    SECTION("as doctor opens it") {
        const EthDevice device{lone.nic.name, "near"};
    }
    SECTION("with an MTU that it cannot take") {
        CHECK_THROWS_AS(EthPort(lone.nic.name, {.name = "near", .mtu = 9900}, lone.clock), UsageError);
    }
    SECTION("when the far end was not there yet") {
        lone.nic.polls_without_link = 100;
        const EthPort port{lone.nic.name, {.name = "near"}, lone.clock};
    }
    CHECK_FALSE(lone.nic.is_link_turned_off);
}

TEST_CASE("a link that stays down is explained, with what its driver did to forced settings") {
    const unsigned release = GENERATE(2211U, 2311U, 2411U);
    LoneNic lone{ice_habits(release)};
    lone.nic.polls_without_link = 100;
    EthPort port{lone.nic.name, {.name = "near", .release = release}, lone.clock};
    CHECK_THROWS_WITH(EthPort::bring_up(std::array{&port}, 0s),
                      EndsWith(release == 2211 ? "speed and FEC" : "forced on the card"));
    CHECK_THROWS_WITH(EthPort::bring_up(std::array{&port}, 1s, [] { return true; }), StartsWith("stopped"));
}

}  // namespace loadline::testing
