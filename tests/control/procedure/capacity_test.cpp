#include "control/procedure/capacity.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a fixed rate arrives exactly, in both directions") {
    VirtualLab lab{"--link delay=3ms --rate 123.45M --duration 3s"};
    const CapacityResult result = lab.run();
    REQUIRE(result.status == Ending::complete);
    REQUIRE(result.phases.size() == 2);
    CHECK(result.timestamps == Timestamps::emulated);
    for (const Phase& phase : result.phases) {
        CHECK(phase.phase == PhaseKind::fixed);
        REQUIRE(phase.sub_intervals.size() == 3);
        for (const SubInterval& interval : phase.sub_intervals) {
            CHECK(interval.ip_mbps == Approx(123.45).margin(0.021));
            CHECK(interval.udp_mbps == Approx(interval.ip_mbps * 1222 / 1250));
            CHECK(interval.ethernet_mbps == Approx(interval.ip_mbps * 1268 / 1250));
            CHECK(interval.owd_min_s == 0.003);
            CHECK(interval.owd_p999_s == 0.003);
            CHECK(interval.rtt_min_s.value() == Approx(0.006).margin(50e-6));
            CHECK(interval.sender_shortfall == 0.0);
        }
        CHECK(phase.totals.sent == phase.totals.received);
        CHECK(phase.totals.lost == 0U);
        CHECK(phase.sender.at(20).ip_mbps == Approx(123.45).margin(0.21));
        CHECK(phase.warnings.empty());
    }
    CHECK(lab.live.size() == 6);
    lab.pass(100ms);
    CHECK(lab.is_clean());
}

TEST_CASE("the preamble runs at the start rate and is left out") {
    VirtualLab lab{
        "--link rate=20M,delay=1ms --profile tr471-1 --algorithm fast --duration 5s --start-rate 2M "
        "--direction up"};
    std::size_t early = 0;
    lab.tap(Direction::up, [&](Crossing& crossing) {
        early += crossing.id() == load_pdu::id && crossing.time < 2s ? 1 : 0;
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK(early == Approx(400).margin(2));
    CHECK(settings_from("--profile tr471-1").test.algorithm == Algorithm::b);
    CHECK(phase.preamble_s == 2);
    CHECK(phase.sub_intervals.size() == 5);
    CHECK(phase.sub_intervals.at(0).ip_mbps > 10);
    CHECK(phase.totals.sent == phase.totals.received.value() + phase.totals.lost.value());
}

TEST_CASE("a maximum is verified, and tried lower if that fails") {
    VirtualLab lab{
        "--link rate=100M,delay=1ms,buffer=500ms --duration 3s --direction down --verify --expect 99M"};
    SECTION("at the first attempt") {
        const CapacityResult result = lab.run();
        REQUIRE(result.phases.size() == 2);
        CHECK(result.phases[1].phase == PhaseKind::verify);
        CHECK(result.phases[1].rate_mbps.value() == Approx(99.5).margin(0.02));
        CHECK(result.phases[1].verification.value().qualified);
        CHECK(result.expectation.value().met);
    }
    SECTION("a queue that grows without loss fails it") {
        lab.start();
        lab.pass(3100ms);
        lab.link.model(Direction::down).set_rate(Rate::mbps(97));
        const CapacityResult result = lab.finish();
        REQUIRE(result.phases.size() == 4);
        CHECK_THAT(result.phases[1].verification.value().reason, Contains("minimum delay rose"));
        CHECK(result.phases[3].rate_mbps.value() == Approx(96.5).margin(0.02));
        CHECK(result.phases[3].verification.value().qualified);
        CHECK_FALSE(result.expectation.value().met);
    }
    SECTION("no attempt qualifies") {
        lab.start();
        lab.pass(3100ms);
        lab.link.model(Direction::down).set_rate(Rate::mbps(90));
        CHECK(lab.finish().phases.at(3).has_warning(Code::not_verified));
    }
    SECTION("a rate that was sent in only one sub-interval fails it") {
        lab.start();
        lab.pass(3500ms);
        lab.pause(lab.server_network(), 50ms);
        lab.pass(1s);
        lab.pause(lab.server_network(), 50ms);
        CHECK_THAT(lab.finish().phases.at(1).verification.value().reason,
                   Contains("half of the sub-intervals"));
    }
}

}  // namespace loadline::testing
