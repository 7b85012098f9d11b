#include "control/connection/flow_spec.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/plain_port.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("Tmax decides at the far end whether a late packet is lost") {
    const auto loss_with = [](const std::string& tmax) {
        return VirtualLab{"--link up.lanes=2%:200ms --rate 10M --duration 2s --direction up --tmax " + tmax}
            .run()
            .phases.at(0)
            .sub_intervals.at(0)
            .loss_ratio.value();
    };
    CHECK(loss_with("100ms") == Approx(0.02).margin(0.012));
    CHECK(loss_with("300ms") == 0);
}

TEST_CASE("TmaxRTT decides at the far end whether a round trip is a sample") {
    const auto rtt_with = [](const std::string& tmax) {
        return VirtualLab{"--link delay=50ms --rate 10M --duration 2s --direction up --tmax-rtt " + tmax}
            .run()
            .phases.at(0)
            .sub_intervals.at(1)
            .rtt_min_s;
    };
    CHECK_FALSE(rtt_with("90ms"));
    CHECK(rtt_with("110ms").value() == Approx(0.1).margin(1e-4));
}

TEST_CASE("a port's speed limits a search by the whole frames that the port sends") {
    std::optional<PlainPort> port;
    VirtualLab lab{"--link delay=0 --vlan 1,2 --packet-size 100 --duration 3s --direction up",
                   {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire, Rate::mbps(10)); }}};
    // 14 bytes of header, 8 of tags, 4 of FCS, 8 of preamble and 12 of gap.
    CHECK(lab.run().phases.at(0).maximum.value().ip_mbps == Approx(10.0 * 100 / 146).epsilon(0.002));
}

}  // namespace loadline::testing
