#include "control/stack/access/access_session.hpp"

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
        const AccessSessionResult& own = result.subscriber.value();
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

TEST_CASE("a session or a lease that ends in a test is told as that, and as no loss") {
    struct Case {
        Way way;
        void (*end)(ModelBng&);
        Code code;
    };
    const Case each =
        GENERATE(Case{{"--pppoe"}, [](ModelBng& bng) { bng.end_sessions(); }, Code::pppoe_lost},
                 Case{{"--pppoe"}, [](ModelBng& bng) { bng.sessions.clear(); }, Code::pppoe_lost},
                 Case{{"--pppoe"},
                      [](ModelBng& bng) { bng.sessions.begin()->second.ppp.restart({}); },
                      Code::pppoe_lost},
                 Case{{"--pppoe"},
                      [](ModelBng& bng) { bng.sessions.begin()->second.ppp.restart_ipcp({}); },
                      Code::pppoe_lost},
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

}  // namespace loadline::testing
