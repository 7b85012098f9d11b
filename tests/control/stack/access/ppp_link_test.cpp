#include "control/stack/access/ppp_link.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

TEST_CASE("a concentrator that lacks IPv6, or wants a name that was not given, is told as that") {
    const CapacityResult no_ipv6 = AccessLab{"--link delay=0 --pppoe", {.has_ipv6 = false}, true}.lab.run();
    CHECK(no_ipv6.subscriber.value().failed_step == SetupStep::ipv6cp);
    CHECK_THAT(no_ipv6.error.value().message, Contains("rejects"));
    CHECK_THAT(AccessLab("--link delay=0 --pppoe", {.authentication = ppp_protocol::chap})
                   .lab.run()
                   .error.value()
                   .message,
               Contains("asks for CHAP") && Contains("--pppoe-user"));
    CHECK_THAT(
        AccessLab("--link delay=0 --address dhcp6", {.answers = false}, true).lab.run().error.value().message,
        Contains("advertisement") && Contains("--gateway"));
}

TEST_CASE("echoes are answered while the sender has more to send than it can") {
    AccessLab access{"--link up.rate=20M,delay=1ms --pppoe --rate 10M --duration 10s --direction up",
                     {.sends_echoes = true}};
    // Each packet takes twice its gap, so load is always due.
    access.lab.tap(Direction::up, [&](Crossing& crossing) {
        if (crossing.load_sequence() != 0) access.lab.clock.time += 2ms;
        return true;
    });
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
    CHECK(access.lab.client_network().sessions().progress().failed == 1);
    CHECK(error_code(access.lab.run()) == Code::pppoe_lost);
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

// pppd holds its interface until LCP has ended in order, or for 6 s.
TEST_CASE("after a refused password LCP is ended before the session") {
    AccessLab access{"--link delay=1ms --pppoe --pppoe-user a --pppoe-password wrong",
                     {.authentication = ppp_protocol::chap}};
    unsigned terminations = 0;
    access.lab.link.set_tap(Direction::up, [&](MutableBytes bytes, Instant /*now*/) {
        const Frame frame = parse_frame(bytes);
        const auto packet = frame.kind == Frame::Kind::pppoe ? decode_pppoe(frame, bytes) : std::nullopt;
        const auto ppp = packet ? decode_ppp(packet->payload) : std::nullopt;
        if (ppp && ppp->protocol == ppp_protocol::lcp && ppp->code == ppp_code::terminate_request)
            ++terminations;
        return true;
    });
    CHECK(error_code(access.lab.run()) == Code::password_refused);
    access.release();
    CHECK(terminations == 1);
    CHECK(access.bng->sessions.empty());
}

}  // namespace loadline::testing
