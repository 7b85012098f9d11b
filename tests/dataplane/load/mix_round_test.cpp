#include "dataplane/load/mix_round.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

TEST_CASE("a mix keeps to its weights and is paced by bytes, under any headers") {
    const std::string flags =
        GENERATE("--mix imix", "--mix imix --vlan 1,2 --payload random --header-checksum",
                 "--mix 66:7,79:4,1500:1 --address 2001:2::2/64 --far-address 2001:2::1/64 --payload ones");
    const Direction direction = GENERATE(Direction::down, Direction::up);
    CAPTURE(flags, direction);
    VirtualLab lab{"--link delay=3ms --rate 2M --duration 2s --direction " + word_for(direction) + " " +
                   flags};
    lab.quantum = 1us;
    std::map<unsigned, double> packets;
    std::optional<Duration> start;
    double bytes = 0;
    double worst_error_s = 0;
    lab.tap(direction, [&](Crossing& crossing) {
        if (!carries_load(crossing.payload) || crossing.payload[load_pdu::action] != 0) return true;
        start = start.value_or(crossing.time);
        worst_error_s =
            std::max(worst_error_s, std::abs(to_seconds(crossing.time - *start) - bytes * 8 / 2e6));
        bytes += crossing.frame.ip_size;
        ++packets[crossing.frame.ip_size];
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    REQUIRE(packets.size() == 3);
    for (const auto& [size, weight] : lab.settings.test.load.mix->shares)
        CHECK(packets[size] == Approx(packets[1500] * weight).margin(weight));
    CHECK(worst_error_s < 20e-6);
    CHECK(phase.totals.sent == phase.totals.received);
    CHECK(phase.averages.mean_ip_mbps.value() == Approx(2).epsilon(0.005));
    CHECK(phase.sub_intervals.at(1).rtt_samples == 20U);
}

TEST_CASE("packets of 46 bytes give loss, delay and round trips as any others do") {
    VirtualLab lab{
        "--link down.delay=3ms,up.delay=4ms,down.loss=1%,down.duplicate=1%,down.reorder=1%,down.corrupt=1% "
        "--packet-size 46 --rate 1M --duration 3s --direction down"};
    const Phase phase = lab.run().phases.at(0);
    const LinkCounts& link = lab.link.model(Direction::down).counts();
    // The link also counts what it did to a few PDUs that are no load.
    CHECK(static_cast<double>(phase.totals.lost.value()) == Approx(link.lost).margin(3));
    CHECK(static_cast<double>(phase.totals.errored.value()) == Approx(link.corrupted).margin(3));
    CHECK(static_cast<double>(phase.totals.duplicated.value()) == Approx(link.duplicated).margin(3));
    CHECK(phase.delay.min_s.value() == Approx(0.003));
    CHECK(phase.sub_intervals.at(1).rtt_min_s.value() == Approx(0.007));
}

TEST_CASE("a compact time is read across the wrap of its 40 bits") {
    const Duration sent{(std::int64_t{1} << 60) - 5};
    HeaderTemplate header;
    header.set_size({}, min_packet_size, Payload::zeros);
    header.stamp({.time = WallTime{sent}});
    Buffer tail(HeaderTemplate::tail_size);
    header.write_tail(tail.data() + tail.size(), 0, 0, false);
    const Bytes pdu = Bytes{tail}.last(load_pdu::header_size);
    for (const Duration error : {-8min, 0min, 8min})
        CHECK(compact_pdu::read_time(pdu.data(), Instant{sent + error}) == Instant{sent});
}

TEST_CASE("a search with a mix finds a limit in bits, or one in packets") {
    const auto [line, mbps] = GENERATE(std::pair{"rate=30M", 30.0}, std::pair{"rate=2M", 2.0},
                                       std::pair{"rate=1G,pps=10000", 10000 * 4126.0 / 12 * 8e-6});
    CAPTURE(line);
    for (const Phase& phase :
         VirtualLab{std::string{"--link delay=5ms,buffer=40ms,"} + line + " --mix imix --duration 6s"}
             .run()
             .phases) {
        CHECK(phase.maximum.value().ip_mbps == Approx(mbps).epsilon(0.01));
        CHECK_FALSE(phase.lower_bound);
    }
}

TEST_CASE("in IPv6 the smallest size of imix grows to hold the headers") {
    VirtualLab lab{
        "--link delay=0 --mix imix --address 2001:2::2/64 --far-address 2001:2::1/64 --rate 1M --duration "
        "1s"};
    CHECK(lab.run().phases.at(0).mix == "66:7,576:4,1500:1");
}

TEST_CASE("a mix is cut to fit a PPPoE session") {
    AccessLab access{"--link delay=0 --pppoe --mix imix --rate 5M --duration 2s"};
    for (const Phase& phase : access.lab.run().phases) {
        CHECK(phase.packet_size == 1492);
        CHECK(static_cast<double>(phase.totals.ip_bytes.value()) /
                  static_cast<double>(phase.totals.received.value()) ==
              Approx(4118.0 / 12).epsilon(0.001));
    }
}

TEST_CASE("a stock server is sent a mix that its protocol allows, and any other is refused with the reason") {
    VirtualLab lab{"--link rate=20M,buffer=20ms"};
    const std::string stock = "--extensions false --rate 10M --duration 2s ";
    const Phase phase = lab.run(stock + "--mix 60:7,576:4,1500:1 --direction up").phases.at(0);
    CHECK(static_cast<double>(phase.maximum.value().received) == Approx(10e6 / 8 / 352).epsilon(0.01));
    CHECK_THAT(lab.run(stock + "--mix 60:7,1500:1 --direction down").error.value().message,
               Contains("--direction up"));
    lab.pass(4s);
    CHECK_THAT(lab.run(stock + "--mix imix --direction up").error.value().message,
               Contains("60 bytes or more"));
}

}  // namespace loadline::testing
