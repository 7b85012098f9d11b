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

TEST_CASE("a mix is cut to fit a PPPoE session") {
    AccessLab access{"--link delay=0 --pppoe --mix imix --rate 5M --duration 2s"};
    for (const Phase& phase : access.lab.run().phases) {
        CHECK(phase.packet_size == 1492);
        CHECK(static_cast<double>(phase.totals.ip_bytes.value()) /
                  static_cast<double>(phase.totals.received.value()) ==
              Approx(4118.0 / 12).epsilon(0.001));
    }
}

}  // namespace loadline::testing
