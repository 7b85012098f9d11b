#include "control/stack/subscriber/subscriber.hpp"

#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {
namespace {

struct Way {
    const char* flags;
    BngPolicy policy;
    bool v6 = false;
};

const std::string login = " --pppoe-user u{n} --pppoe-password secret-of-u{n}";

}  // namespace

TEST_CASE("subscribers come up in each way under their own tags, read their lines, and give all back") {
    const Way way = GENERATE(Way{"--address dhcp"}, Way{"--address dhcp6", {}, true},
                             Way{"--address dhcp6", {.delegates = true}, true},
                             Way{"--address slaac", {}, true}, Way{"--address dhcp,slaac", {}, true},
                             Way{"--pppoe"}, Way{"--pppoe", {.authentication = ppp_protocol::pap}},
                             Way{"--pppoe", {.authentication = ppp_protocol::chap}}, Way{"--pppoe", {}, true},
                             Way{"--pppoe --address dhcp,dhcp6", {.delegates = true}, true});
    CAPTURE(way.flags, way.v6);
    AccessLab access{
        std::string{"--link rate=10M,delay=2ms,buffer=50ms --clients 3 --vlan 100,7-9 --duration 3s "} +
            way.flags + (way.policy.authentication ? login : ""),
        way.policy, way.v6};
    std::set<std::string> marks;
    for (const CapacityResult& result : access.run_all()) {
        REQUIRE(error_code(result) == std::nullopt);
        const SubscriberResult& own = result.subscriber.value();
        CHECK(own.vlans == std::vector{100, 6 + own.number});
        CHECK(own.pppoe_session.has_value() == access.lab.settings.host.port.pppoe);
        CHECK(own.setup_s.value() < 0.1);
        marks.insert({own.mac, own.addresses.back()});
        for (const Phase& phase : result.phases)
            CHECK(phase.maximum.value().ip_mbps == Approx(10).epsilon(0.005));
    }
    CHECK(marks.size() == 6);
    access.release();
    CHECK(access.bng->leases.size() + access.bng->leases6.size() + access.bng->sessions.size() == 0);
    CHECK(access.lab.is_clean());
}

TEST_CASE("a subscriber that fails is told by its step and cause, and the others go on") {
    struct Case {
        Way way;
        SetupStep step;
        Code code;
    };
    const auto forgets_u2 = [](const std::string& user) {
        return user == "u2" ? "another" : "secret-of-" + user;
    };
    const Case each =
        GENERATE_COPY(Case{{"--address dhcp", {.pool = 1}}, SetupStep::dhcp, Code::no_offer},
                      Case{{"--address dhcp6", {.pool = 1}, true}, SetupStep::dhcp6, Code::setup_refused},
                      Case{{"--pppoe", {.pool = 1}}, SetupStep::pppoe_discovery, Code::no_offer},
                      Case{{"--pppoe", {.authentication = ppp_protocol::pap, .password = forgets_u2}},
                           SetupStep::authentication,
                           Code::password_refused},
                      Case{{"--pppoe", {.authentication = ppp_protocol::chap, .password = forgets_u2}},
                           SetupStep::authentication,
                           Code::password_refused});
    CAPTURE(each.way.flags);
    AccessLab access{std::string{"--link delay=1ms --clients 2 --rate 1M --duration 1s "} + each.way.flags +
                         (each.way.policy.authentication ? login : ""),
                     each.way.policy, each.way.v6};
    const std::vector<CapacityResult> results = access.run_all();
    CHECK(error_code(results[0]) == std::nullopt);
    CHECK(error_code(results[1]) == each.code);
    CHECK(results[1].subscriber.value().failed_step == each.step);
    for (const CapacityResult& result : results)
        CHECK_THAT(result_json(result, false), !Contains("secret-of"));
    access.release();
    CHECK(access.bng->sessions.empty());
}

TEST_CASE("a concentrator that lacks IPv6, or wants a name that was not given, is told as that") {
    CHECK(AccessLab{"--link delay=0 --pppoe", {.has_ipv6 = false}, true}
              .lab.run()
              .subscriber.value()
              .failed_step == SetupStep::ipv6cp);
    CHECK_THAT(AccessLab("--link delay=0 --pppoe", {.authentication = ppp_protocol::chap})
                   .lab.run()
                   .error.value()
                   .message,
               Contains("asks for CHAP") && Contains("--pppoe-user"));
    CHECK_THAT(
        AccessLab("--link delay=0 --address dhcp6", {.answers = false}, true).lab.run().error.value().message,
        Contains("advertisement") && Contains("--gateway"));
}

TEST_CASE("leases are renewed through a line that is offered twice what it carries") {
    const Way way =
        GENERATE(Way{"--address dhcp"}, Way{"--address dhcp6", {}, true}, Way{"--address slaac", {}, true});
    const std::string direction = GENERATE("down", "up");
    CAPTURE(way.flags, direction);
    AccessLab access{"--link rate=1M,delay=1ms,buffer=50ms --rate 2.07M --duration 100s --direction " +
                         direction + " " + way.flags,
                     {.lease_s = 30},
                     way.v6};
    const CapacityResult result = access.lab.run();
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.phases.at(0).highest.value().loss_ratio.value() > 0.4);
    CHECK(result.subscriber.value().renewals >= 3);
    CHECK(access.bng->renewals >= 3);
}

TEST_CASE("echoes are answered while the sender has more to send than it can") {
    AccessLab access{"--link up.rate=20M,delay=1ms --pppoe --rate 10M --duration 10s --direction up",
                     {.sends_echoes = true}};
    access.lab.quantum = 3ms;
    CHECK(access.lab.run().phases.at(0).sub_intervals.at(5).sender_shortfall > 0.3);
    CHECK(access.bng->sessions.begin()->second.ppp.echo_replies >= 39);
}

TEST_CASE("a session is dead once echoes fail, but not while load comes through it") {
    AccessLab access{"--link delay=1ms --pppoe --rate 1M --duration 70s --direction down"};
    access.settle();
    access.lab.link.set_tap(Direction::down, [](MutableBytes bytes, Instant /*now*/) {
        return parse_frame(bytes).kind != Frame::Kind::pppoe;
    });
    CHECK(error_code(access.lab.run()) == std::nullopt);
    access.lab.pass(70s);
    CHECK(error_code(access.lab.run()) == Code::pppoe_lost);
}

TEST_CASE("a session or a lease that ends in a test is told as that, and as no loss") {
    struct Case {
        Way way;
        void (*end)(ModelBng&);
        Code code;
    };
    const Case each =
        GENERATE(Case{{"--pppoe"}, [](ModelBng& bng) { bng.end_sessions(); }, Code::pppoe_lost},
                 Case{{"--pppoe"}, [](ModelBng& bng) { bng.sessions.clear(); }, Code::pppoe_lost},
                 Case{{"--address dhcp"}, [](ModelBng& bng) { bng.leases.clear(); }, Code::lease_lost},
                 Case{{"--address dhcp", {.lease_s = 3}},
                      [](ModelBng& bng) { bng.policy.answers = false; },
                      Code::lease_lost},
                 Case{{"--address slaac", {.lease_s = 3}, true},
                      [](ModelBng& bng) { bng.policy.answers = false; },
                      Code::lease_lost});
    const std::string direction = GENERATE("down", "up");
    CAPTURE(each.way.flags, direction);
    AccessLab access{"--link delay=1ms --rate 5M --direction " + direction + " " + each.way.flags,
                     each.way.policy, each.way.v6};
    access.lab.start();
    access.lab.pass(2500ms);
    each.end(*access.bng);
    const CapacityResult result = access.lab.finish();
    CHECK(error_code(result) == each.code);
    CHECK(result.subscriber.value().failed_step == std::nullopt);
    const Phase& phase = result.phases.at(0);
    CHECK(phase.totals.lost.value_or(0) == 0);
    CHECK_FALSE(phase.has_warning(Code::outage));
    for (const SubInterval& interval : phase.sub_intervals) CHECK(interval.lost == 0);
}

TEST_CASE("a dead server behind a live session is no lost session") {
    AccessLab access{"--link delay=1ms --pppoe --rate 5M --direction down"};
    access.lab.start();
    access.lab.pass(2s);
    access.lab.tap(Direction::down, [](Crossing& /*datagram*/) { return false; });
    CHECK(error_code(access.lab.finish()) == Code::load_timeout);
}

TEST_CASE("in a session packets fit 1492 bytes, and the Ethernet rate has PPPoE in it") {
    AccessLab access{"--link delay=0 --pppoe --vlan 1,2 --packet-size 1500 --rate 10M --duration 1s"};
    for (const Phase& phase : access.lab.run().phases) {
        CHECK(phase.packet_size == 1492);
        CHECK(phase.path_mtu == 1492);
        const SubInterval& maximum = phase.maximum.value();
        CHECK(maximum.ethernet_mbps / maximum.ip_mbps == Approx(1526.0 / 1492));
    }
}

TEST_CASE("a number replaces each mark in a name") {
    CHECK(numbered("{n}-a{n}@{x}", 12) == "12-a12@{x}");
}

}  // namespace loadline::testing
