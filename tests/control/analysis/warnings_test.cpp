#include "control/analysis/warnings.hpp"

#include "dataplane/net/checksum.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/two_queues.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a search that our own drops steered is tester_limited") {
    std::optional<TwoQueues> port;
    VirtualLab lab{
        "--link rate=100M,delay=1ms,buffer=1ms --duration 6s --direction down",
        {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire, TwoQueues::Skill::rules); }}};
    lab.tap(Direction::down, [&](Crossing&) {
        port->drops = lab.link.model(Direction::down).counts().overflowed;
        return true;
    });
    CHECK(lab.run().phases.at(0).has_warning(Code::tester_limited));
}

TEST_CASE("a paused end is the tester's fault, and bends no rate upwards") {
    const std::string direction = GENERATE("down", "up");
    const bool client = GENERATE(true, false);
    VirtualLab lab{"--link delay=1ms --rate 100M --duration 3s --direction " + direction};
    lab.start();
    lab.pass(900ms);
    lab.pause(client ? lab.client_network() : lab.server_network(), 200ms);
    const Phase phase = lab.finish().phases.at(0);
    CHECK(phase.has_warning(Code::tester_limited));
    CHECK(phase.sub_intervals.at(1).stall_s.value() == Approx(0.2).margin(0.001));
    CHECK(phase.totals.lost == 0U);
    CHECK(phase.highest.value().ip_mbps <= 100.11);
}

TEST_CASE("a late control lcore spoils a search, and not a fixed rate") {
    const bool fixed = GENERATE(false, true);
    VirtualLab lab{std::string{"--link rate=20M,delay=1ms --duration 3s --direction "} +
                   GENERATE("down", "up") + (fixed ? " --rate 10M" : "")};
    lab.start();
    lab.pass(1200ms);
    lab.control_busy_until = lab.clock.time + 300ms;
    CHECK(lab.finish().phases.at(0).has_warning(Code::tester_limited) == !fixed);
}

TEST_CASE("a search that is cut short says so") {
    const Phase rising =
        VirtualLab{"--link rate=900M --algorithm B --duration 3s --direction down"}.run().phases.at(0);
    CHECK(rising.has_warning(Code::still_rising));
    VirtualLab lossy{"--link rate=900M,loss=0.01% --max-rate 50M --duration 3s --direction up"};
    const Phase capped = lossy.run().phases.at(0);
    CHECK(capped.climb_ended_by == ClimbEnd::rate_limit);
    CHECK(capped.maximum.value().ip_mbps == Approx(50).margin(0.02));
}

TEST_CASE("a clock step is reported, and bends no delay") {
    VirtualLab lab{"--link delay=1ms --rate 10M --duration 2s --direction down"};
    lab.start();
    lab.pass(500ms);
    SECTION("our own") {
        lab.clock.offset += 2s;
    }
    SECTION("a standard sender's") {
        lab.tap(Direction::down, [](Crossing& crossing) {
            std::uint8_t* time = &crossing.payload[load_pdu::send_time];
            if (crossing.id() == load_pdu::id)
                store_be<std::uint32_t>(time, load_be<std::uint32_t>(time) - 7);
            return true;
        });
    }
    const Phase phase = lab.finish().phases.at(0);
    CHECK(phase.has_warning(Code::clock_step));
    CHECK(phase.delay.max_s == 0.001);
    CHECK(phase.totals.lost == 0U);
}

TEST_CASE("an outage is named, and its loss is in the sub-intervals in which it happened") {
    const std::string direction = GENERATE("down", "up");
    VirtualLab lab{"--link delay=1ms,outage=1700ms:700ms --rate 10M --duration 3s --direction " + direction};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.sub_intervals.at(1).lost == 300);
    CHECK(phase.sub_intervals.at(2).lost == 400);
    CHECK(phase.longest_gap_s.value() == Approx(0.701).margin(0.0001));
    CHECK(phase.has_warning(Code::outage));
    CHECK(lab.live.at(1).lost + lab.live.at(2).lost == 700);
}

TEST_CASE("an outage shows in a standard receiver's Status PDUs") {
    const std::string line = GENERATE("outage=1200ms:700ms", "up.outage=1200ms:700ms");
    VirtualLab lab{"--link " + line + " --rate 10M --duration 3s --direction up --extensions false"};
    CHECK(lab.run().phases.at(0).has_warning(Code::outage));
}

TEST_CASE("a path that changes the marks draws a warning") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const auto [arrives_as, code] =
        GENERATE(table<int, Code>({{46 << 2, Code::ecn_bleached}, {2, Code::dscp_rewritten}}));
    VirtualLab lab{"--link delay=0 --rate 1M --duration 1s --dscp 46 --ecn ect0 --direction " +
                   word_for(direction)};
    lab.tap(direction, [mark = static_cast<std::uint8_t>(arrives_as)](Crossing& crossing) {
        set_traffic_class(crossing.ip(), mark);
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    REQUIRE(phase.warnings.size() == 1);
    CHECK(phase.warnings[0].code == code);
}

TEST_CASE("a path that exchanges ECT(1) for ECT(0) is named") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const bool rewrites = GENERATE(true, false);
    VirtualLab lab{"--link delay=1ms --rate 1M --duration 2s --ecn ect1 --direction " + word_for(direction)};
    lab.tap(direction, [&](Crossing& crossing) {
        if (!rewrites || crossing.load_sequence() == 0) return true;
        std::uint8_t* ip = crossing.ip();
        ip[1] ^= 3;
        store_raw<std::uint16_t>(ip + 10, 0);
        store_raw(ip + 10, checksum_field(word_sum({ip, 20})));
        return true;
    });
    CHECK(lab.run().phases.at(0).has_warning(Code::ecn_rewritten) == rewrites);
}

}  // namespace loadline::testing
