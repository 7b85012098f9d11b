#include "control/connection/connection.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// As a router does for a packet that it drops (RFC 1191 4).
void report_mtu(const VirtualLab& lab, const Crossing& crossing, Direction direction, std::uint16_t mtu) {
    Buffer message{3, 4, 0, 0, 0, 0, 0, 0};
    store_be<std::uint16_t>(&message[6], mtu);
    message.insert(message.end(), crossing.ip(), crossing.ip() + udp_overhead(false));
    const Envelope back{.source_mac = load_raw<Mac>(&crossing.bytes[ethernet_header::destination]),
                        .destination_mac = load_raw<Mac>(&crossing.bytes[ethernet_header::source]),
                        .source = {parse_address("198.18.0.254")},
                        .destination = {crossing.frame.source()}};
    PortNetwork& receiver = direction == Direction::down ? lab.client_network() : lab.server_network();
    receiver.workers().transmit({}, {}, make_icmp_frame(back, message));
}

}  // namespace

TEST_CASE("a test survives the loss of any one control PDU") {
    const std::string flags =
        "--link delay=2ms --key k --auth-mode 2 --rate 1M --duration 1s --sub-interval 500ms --trial 100ms "
        "--direction " +
        std::string{GENERATE("down", "up")} + GENERATE("", " --extensions false");
    for (int victim = 0, count = 1; victim < count; ++victim) {
        VirtualLab lab{flags};
        int seen = 0;
        const auto drop_one = [&](Crossing& crossing) {
            const bool is_load = crossing.id() == load_pdu::id && crossing.payload[load_pdu::action] == 0;
            return is_load || seen++ != victim;
        };
        lab.tap(Direction::down, drop_one);
        lab.tap(Direction::up, drop_one);
        const CapacityResult result = lab.run();
        lab.pass(5s);
        CAPTURE(flags, victim, error_code(result));
        REQUIRE(result.status == Ending::complete);
        CHECK(result.phases.at(0).sub_intervals.size() == 2);
        CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(1).margin(0.021));
        REQUIRE(lab.server_results.size() == 1);
        CHECK(lab.server_results[0].status == Ending::complete);
        CHECK(lab.is_clean());
        count = seen;
    }
}

TEST_CASE("packets are made to fit a path whose router reports its MTU, at the same rate") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const std::string flags = GENERATE(" --packet-size 1500", " --traditional-mtu --extensions false");
    VirtualLab lab{"--link delay=5ms --rate 20M --duration 3s --direction " + word_for(direction) + flags};
    unsigned too_big = 0;
    lab.tap(direction, [&](Crossing& crossing) {
        if (crossing.frame.ip_size <= 1492) return true;
        ++too_big;
        report_mtu(lab, crossing, direction, 1492);
        return false;
    });
    lab.run();
    CHECK(too_big > 0);
    too_big = 0;
    lab.run();
    CHECK(too_big == 0);
    lab.pass(2s);
    for (const CapacityResult& result : direction == Direction::down ? lab.server_results : lab.results) {
        const Phase& phase = result.phases.at(0);
        CHECK(std::tuple{phase.packet_size, phase.path_mtu} == std::tuple{1492U, 1492U});
        CHECK(phase.maximum.value().ip_mbps == Approx(20).margin(0.013));
        CHECK(phase.has_warning(Code::path_mtu));
    }
    if (lab.settings.test.extensions) CHECK(lab.results.at(0).phases.at(0).path_mtu == 1492U);
}

TEST_CASE("an MTU that no link has is not heeded") {
    VirtualLab lab{"--link delay=1ms --rate 5M --duration 1s --direction up"};
    lab.tap(Direction::up, [&](Crossing& crossing) {
        if (crossing.load_sequence() == 5) report_mtu(lab, crossing, Direction::up, 100);
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.totals.ip_bytes == phase.totals.received.value() * 1250);
    CHECK(phase.has_warning(Code::packet_too_big));
}

TEST_CASE("an MTU that no packet of ours exceeded is no news") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const auto mtu = GENERATE(as<std::uint16_t>{}, 1250, 1400);
    VirtualLab lab{"--link delay=1ms --rate 5M --duration 1s --direction " + word_for(direction)};
    lab.tap(direction, [&](Crossing& crossing) {
        if (crossing.load_sequence() == 5) report_mtu(lab, crossing, direction, mtu);
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK_FALSE(phase.path_mtu);
    CHECK_FALSE(phase.has_warning(Code::path_mtu));
    CHECK_FALSE(phase.has_warning(Code::packet_too_big));
}

TEST_CASE("large packets that vanish in silence give way to those of the standard's size") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    VirtualLab lab{"--link rate=50M,delay=5ms --packet-size 1500 --duration 5s --direction " +
                   word_for(direction)};
    lab.tap(direction, [](Crossing& crossing) { return crossing.frame.ip_size <= 1492; });
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.maximum.value().ip_mbps == Approx(50).margin(0.011));
    CHECK(phase.packet_size == 1250);
    CHECK_FALSE(phase.path_mtu);
    CHECK(phase.has_warning(Code::path_mtu));
}

TEST_CASE("slow flows keep their large packets on a clean path") {
    const std::string flags = GENERATE("--flows 8 --rate 300k", "--flows 24 --max-rate 1M");
    for (const Phase& phase :
         VirtualLab{"--link rate=10M,delay=1ms --packet-size 1500 --duration 3s " + flags}.run().phases)
        CHECK(phase.packet_size == 1500);
}

TEST_CASE("a path that drops only large packets is a black hole") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    VirtualLab lab{"--link delay=1ms --direction " + word_for(direction)};
    lab.tap(direction, [](Crossing& crossing) { return crossing.frame.ip_size <= 1000; });
    CHECK(error_code(lab.run()) == Code::path_mtu_black_hole);
    CHECK(
        lab.run("--packet-size 1000 --duration 1s --max-rate 9M --direction " + word_for(direction)).status ==
        Ending::complete);
}

}  // namespace loadline::testing
