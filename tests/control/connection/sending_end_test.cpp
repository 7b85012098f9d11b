#include "control/connection/sending_end.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/status_change.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

Direction opposite(Direction direction) {
    return direction == Direction::down ? Direction::up : Direction::down;
}

}  // namespace

TEST_CASE("load stops within 1 s of the last feedback") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    VirtualLab lab{"--link delay=0 --rate 10M --direction " + word_for(direction)};
    Duration last_status{};
    Duration last_load{};
    lab.tap(opposite(direction), [&](Crossing& crossing) {
        if (crossing.time < 2s) last_status = crossing.time;
        return crossing.time < 2s;
    });
    lab.tap(direction, [&](Crossing& crossing) {
        if (crossing.payload.size() > 1000) last_load = crossing.time;
        return true;
    });
    const CapacityResult result = lab.run();
    lab.pass(5s);
    CHECK(result.status == Ending::failed);
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(10).margin(0.011));
    CHECK(last_load - last_status <= 1s);
    CHECK(last_load - last_status > 990ms);
    CHECK(lab.is_clean());
}

TEST_CASE("absurd values from a peer void the result") {
    const auto spoil = GENERATE(
        as<std::function<void(Status&)>>{}, [](Status& status) { status.sub_interval.length_us = 0; },
        [](Status& status) { status.sub_interval.datagrams = UINT32_MAX; },
        [](Status& status) { status.sub_interval.errors.lost = UINT32_MAX; },
        [](Status& status) { status.sub_interval.payload_bytes = UINT64_MAX; },
        [](Status& status) { status.sub_interval.payload_bytes *= 5, status.sub_interval.datagrams *= 5; });
    VirtualLab lab{"--link delay=0 --rate 10M --duration 3s --direction up --extensions false"};
    lab.tap(Direction::down, [&](Crossing& crossing) {
        change_status(crossing, [&](Status& status) {
            if (status.sub_interval_number == 2) spoil(status);
        });
        return true;
    });
    const CapacityResult result = lab.run();
    CHECK(error_code(result) == Code::invalid_peer_values);
    CHECK_FALSE(result.phases.at(0).highest);
    CHECK_FALSE(result.phases.at(0).totals.received);
}

TEST_CASE("a client refuses a sending rate that no sender can follow") {
    VirtualLab lab{"--link delay=0 --direction up"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        change_status(crossing, [](Status& status) { status.sending_rate.first = {1, 1222, 101}; });
        return true;
    });
    CHECK(error_code(lab.run()) == Code::invalid_peer_values);
}

TEST_CASE("a client told to exceed its MTU sends the same rate in packets that fit") {
    VirtualLab lab{"--link delay=0 --rate 72M --duration 2s --direction up --extensions false"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        change_status(crossing, [](Status& status) { status.sending_rate = {{}, {1000, 8972, 1}}; });
        return true;
    });
    const SubInterval second = lab.run().phases.at(0).sub_intervals.at(1);
    CHECK(second.ip_mbps == Approx(72).margin(0.013));
    CHECK(second.received == Approx(72e6 / 8 / 1500).margin(1));
}

TEST_CASE("an upstream client backs off while Status PDUs are lost") {
    const bool is_b = GENERATE(true, false);
    VirtualLab lab{
        std::string{"--link delay=0 --start-rate 100M --max-rate 100M --duration 3s --direction up"} +
        (is_b ? " --algorithm B" : "")};
    lab.tap(Direction::down, [](Crossing& crossing) {
        return crossing.id() != Status::id || crossing.time < 1020ms || crossing.time > 1500ms;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.sender.at(21).ip_mbps == Approx(100).margin(0.21));
    // RFC 9097 8.1: the third timeout, at 290 ms, confirms congestion, and that costs 30 rows.
    if (is_b) CHECK(phase.sender.at(26).ip_mbps == Approx(0.8 * 68 + 0.2 * 67).margin(0.21));
    if (!is_b) CHECK(phase.sender.at(26).ip_mbps < 5);
    CHECK(phase.sub_intervals.at(2).ip_mbps == Approx(100).margin(0.02));
}

TEST_CASE("an OB-UDPST client's row 0 is what its own server sends") {
    const auto [version, mbps] =
        GENERATE(table<std::string, double>({{"20", 0.106}, {"10", 0.106}, {"8", 0.5}}));
    VirtualLab lab{"--link delay=1ms --rate 500k --duration 20s --extensions false --protocol " + version};
    for (const Phase& phase : lab.run().phases) {
        CAPTURE(version, phase.direction);
        CHECK(phase.averages.mean_ip_mbps.value() == Approx(mbps).epsilon(0.08));
        CHECK(phase.rate_mbps.value() == Approx(mbps).epsilon(0.01));
        CHECK(phase.has_warning(Code::parameters_changed) == (mbps != 0.5));
    }
}

TEST_CASE("in duplex, late first feedback does not shrink the packets") {
    VirtualLab lab{
        "--link down.rate=20M,up.rate=2M,delay=5ms,up.buffer=400ms --direction duplex --duration 2s --rate "
        "10M --up-rate 50M --packet-size 1500"};
    CHECK(lab.run().phases.at(0).packet_size == 1500);
}

TEST_CASE("a duplex search does not back off for feedback that the other direction drops") {
    VirtualLab lab{"--direction duplex --link down.rate=120M,up.rate=6M,delay=5ms,buffer=20p"};
    CHECK(lab.run().phases.at(1).averages.mean_ip_mbps > 5.6);
}

}  // namespace loadline::testing
