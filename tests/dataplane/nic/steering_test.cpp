#include "dataplane/nic/steering.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {

TEST_CASE("the RSS hash is that of Microsoft's verification suite") {
    alignas(4) const std::array<std::uint8_t, 40> key{
        0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2, 0x41, 0x67, 0x25, 0x3d, 0x43, 0xa3,
        0x8f, 0xb0, 0xd0, 0xca, 0x2b, 0xcb, 0xae, 0x7b, 0x30, 0xb4, 0x77, 0xcb, 0x2d, 0xa3,
        0x80, 0x30, 0xf2, 0x0c, 0x6a, 0x42, 0xb7, 0x3b, 0xbe, 0xac, 0x01, 0xfa};
    CHECK(rss_hash({parse_address("66.9.149.187"), 2794}, {parse_address("161.142.100.80"), 1766}, key) ==
          0x51ccc178);
    CHECK(rss_hash({parse_address("3ffe:2501:200:1fff::7"), 2794},
                   {parse_address("3ffe:2501:200:3::1"), 1766}, key) == 0x40207d3d);
}

TEST_CASE("each worker gets its own flows by rules, and the rules go with the port") {
    const std::string addresses = GENERATE("", "--address 2001:db8::2/64 --far-address 2001:db8::1/64");
    NicLab lab{
        "--link delay=1ms --rate 30M --duration 1s --direction down --cpus 1,2,3 --flows 6 " + addresses,
        iavf_habits()};
    const CapacityResult result = lab->run();
    CHECK(result.ports.at(0).steering.state == FeatureState::worked);
    CHECK(result.ports[0].steering.note == "by rules");
    for (std::size_t worker = 0; worker < 3; ++worker) {
        const WorkerCounters& counters = lab->client_network().workers().channel(worker).counters;
        CHECK(counters.handed_off.value() == 0);
        CHECK(counters.received.value() ==
              Approx(result.phases.at(0).totals.received.value() / 3).epsilon(0.1));
    }
    lab.close();
    CHECK(lab.near().rules.empty());
}

TEST_CASE("a server does not count on the hash of an E810's virtual function") {
    NicLab lab{"--link delay=1ms --rate 30M --duration 1s --direction up --far-cpus 1,2,3 --flows 12",
               iavf_habits()};
    CHECK(lab->run().ports.at(1).steering.state == FeatureState::worked);
}

TEST_CASE("no rules are made for a port whose packets are inside PPPoE") {
    const LoneNic lone{ice_habits()};
    const bool has_pppoe = GENERATE(false, true);
    const EthPort port{lone.nic.name,
                       {.workers = 2, .rx_queues = 2, .test_ports = {5000, 5099}, .has_pppoe = has_pppoe},
                       lone.clock};
    CHECK(lone.nic.rules.size() == (has_pppoe ? 0 : 64));
}

TEST_CASE("steering that does not work falls back with a warning, and loses nothing") {
    DriverHabits habits = ena_habits();
    habits.has_other_hash = true;
    NicLab lab{"--link delay=1ms --rate 30M --duration 1s --direction down --cpus 1,2,3 --flows 16", habits,
               i40e_habits()};
    const CapacityResult result = lab->run();
    CHECK(result.ports.at(0).steering.state == FeatureState::failed);
    CHECK(warning_codes(result.phases.at(0)) == Words{"feature_failed"});
    CHECK(result.phases[0].totals.received == result.phases[0].totals.sent);
}

}  // namespace loadline::testing
