#include "control/stack/stations.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("each client has the next MAC address and the next tags, and a server answers under all") {
    VirtualLab lab{
        "--link delay=0 --clients 3 --mac 02:00:00:00:00:FF --vlan 5-6,10-11 --outer-tag 0x8100 --rate 1M "
        "--duration 1s"};
    std::set<Buffer> headers;
    lab.tap(Direction::up, [&](Crossing& crossing) {
        headers.emplace(&crossing.bytes[6], &crossing.bytes[20]);
        return true;
    });
    for (unsigned client = 0; client < 3; ++client) lab.start("", client);
    lab.finish();
    for (const CapacityResult& result : lab.results) CHECK(error_code(result) == std::nullopt);
    CHECK(headers == std::set<Buffer>{{2, 0, 0, 0, 0, 0xFF, 0x81, 0, 0, 5, 0x81, 0, 0, 10},
                                      {2, 0, 0, 0, 1, 0, 0x81, 0, 0, 5, 0x81, 0, 0, 11},
                                      {2, 0, 0, 0, 1, 1, 0x81, 0, 0, 6, 0x81, 0, 0, 10}});
}

TEST_CASE("load that is delivered under another client's tag is lost") {
    VirtualLab lab{"--link delay=0 --clients 2 --vlan 10-11 --rate 1M --duration 1s --direction down"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        if (crossing.load_sequence() == 20) crossing.bytes[15] = 11;
        return true;
    });
    CHECK(lab.run().phases.at(0).totals.lost == 1U);
}

}  // namespace loadline::testing
