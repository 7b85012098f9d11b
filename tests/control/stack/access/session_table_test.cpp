#include "control/stack/access/session_table.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

TEST_CASE("4,096 subscribers come up through 10% loss, and leave nothing behind") {
    const std::string way = GENERATE("--address dhcp", "--address dhcp6",
                                     "--pppoe --pppoe-user u{n} --pppoe-password secret-of-u{n}");
    CAPTURE(way);
    AccessLab access{
        "--link rate=1M,delay=2ms,buffer=1s,loss=10% --clients 4096 --vlan 1-2,1-2048 --setup-rate 1000 "
        "--setup-timeout 90s " +
            way,
        {.authentication = ppp_protocol::chap},
        way.ends_with("dhcp6")};
    access.lab.quantum = 1ms;
    ModelBng& bng = *access.bng;
    CHECK(access.settle().up == 4096);
    // Sessions whose confirmation was lost are ended as they show themselves.
    access.lab.pass(20s);
    CHECK(access.lab.client_network().sessions().progress().up == 4096);
    CHECK(bng.leases.size() + bng.leases6.size() + bng.sessions.size() == 4096);

    // Nothing confirms DHCP's release, so the server misses those that the line loses.
    access.release();
    CHECK(access.lab.client_network().sessions().progress().holding == 0);
    CHECK(bng.leases6.size() + bng.sessions.size() == 0);
    CHECK(bng.leases.size() < 4096 / 8);
    CHECK(access.lab.is_clean());
    const std::uint64_t frames = access.lab.link.model(Direction::up).counts().offered;
    access.lab.pass(2min);
    CHECK(access.lab.link.model(Direction::up).counts().offered == frames);
}

TEST_CASE("subscribers start at the pace that was asked for") {
    AccessLab access{"--link rate=10M --clients 101 --address dhcp --setup-rate 50"};
    access.settle();
    const std::vector<Instant>& times = access.bng->first_frames;
    REQUIRE(times.size() == 101);
    for (std::size_t index = 1; index < times.size(); ++index)
        CHECK(to_seconds(times[index] - times[index - 1]) == Approx(0.02).epsilon(0.01));
}

TEST_CASE("a release at any moment of the set-up leaves the server nothing") {
    const std::string way = GENERATE("--address dhcp", "--address dhcp6", "--pppoe");
    AccessLab access{
        "--link rate=10M,delay=20ms --clients 100 --setup-rate 200 " + way, {}, way.ends_with("dhcp6")};
    access.lab.pass(GENERATE(50ms, 110ms, 300ms));
    access.release();
    CHECK(access.bng->first_frames.size() < 100);
    CHECK(access.bng->leases.size() + access.bng->leases6.size() + access.bng->sessions.size() == 0);
}

}  // namespace loadline::testing
