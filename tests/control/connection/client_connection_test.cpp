#include "control/connection/client_connection.hpp"

#include "dataplane/net/checksum.hpp"
#include "dataplane/net/frame.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a client falls back to version 11 when asked") {
    VirtualLab lab{"--link delay=0 --rate 5M --duration 2s --key k"};
    // A version 20 request is spoilt so that the server refuses it, and the refusal is made an old server's.
    lab.tap(Direction::up, [](Crossing& crossing) {
        auto request = decode_setup(crossing.payload);
        if (request && request->version == newest_protocol) crossing.payload[15] = 0, crossing.payload[4] = 9;
        return true;
    });
    lab.tap(Direction::down, [](Crossing& crossing) {
        auto response = decode_setup(crossing.payload);
        if (!response || response->version != newest_protocol) return true;
        *response = {.version = 11,
                     .ident = response->ident,
                     .command = Setup::response,
                     .code = SetupCode::bad_version,
                     .flags = response->flags};
        store_bytes(crossing.payload.data(), encode(*response));
        return true;
    });
    const CapacityResult result = lab.run();
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.flows.at(0).version == 11);
        CHECK(phase.maximum.value().ip_mbps == Approx(5).margin(0.011));
    }
}

TEST_CASE("a client finds an older server's port and version, with no help from ICMP") {
    const auto [version, size] = GENERATE(table<std::uint16_t, std::size_t>({{10, 52}, {9, 48}, {8, 48}}));
    VirtualLab lab{"--link delay=1ms", "--key k --allow-fixed-rate --control-ports 25000"};
    // As such a server does, this one hears only its own size, and refuses another version with its own.
    lab.tap(Direction::up, [&, theirs = version, own_size = size](Crossing& crossing) {
        auto request = decode_setup(crossing.payload);
        if (!request) return true;
        if (crossing.payload.size() != own_size || crossing.frame.destination_port() != 25000) return false;
        if (request->version == theirs) return true;
        request->version = theirs;
        request->command = Setup::response;
        request->code = SetupCode::bad_version;
        const Route back{{crossing.frame.destination(), 25000},
                         {crossing.frame.source(), crossing.frame.source_port()}};
        lab.server_network().send(back, encode(*request), {}, {});
        return false;
    });
    const CapacityResult result = lab.run("--servers 198.18.0.1 --key k --rate 5M --duration 2s");
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.protocol == version);
    CHECK(result.phases.at(1).maximum.value().ip_mbps == Approx(5).margin(0.011));
}

TEST_CASE("lost Setups do not make a client settle for an older version") {
    VirtualLab lab{"--link delay=1ms --key k --rate 5M --duration 1s --direction down"};
    lab.tap(Direction::up,
            [](Crossing& crossing) { return crossing.payload.size() != 56 || crossing.time > 1200ms; });
    const CapacityResult result = lab.run();
    CHECK(result.protocol == 20U);
    CHECK(result.phases.at(0).flows.at(0).extensions);
    lab.pass(5s);
    CHECK(lab.log.empty());
    CHECK(lab.server_results.size() == 1);
}

TEST_CASE("an upstream test starts again if an OB-UDPST server's one Activation Response is lost") {
    const bool is_always_lost = GENERATE(false, true);
    VirtualLab lab{"--link delay=1ms --rate 10M --duration 2s --direction up --extensions false --flows " +
                   std::string{GENERATE("1", "3")}};
    std::optional<std::uint16_t> victim;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        if (crossing.id() != Activation::id) return true;
        victim = victim.value_or(crossing.frame.source_port());
        return !is_always_lost && crossing.frame.source_port() != victim;
    });
    const CapacityResult result = lab.run();
    if (is_always_lost) {
        CHECK(error_code(result) == Code::test_port_blocked);
        CHECK(lab.elapsed() < 6500ms);
    } else {
        CHECK(error_code(result) == std::nullopt);
        REQUIRE(result.phases.size() == 1);
        CHECK(result.phases[0].maximum.value().ip_mbps == Approx(9.5).margin(0.55));
    }
}

TEST_CASE("without extensions the search is B, and what cannot be known is null") {
    const CapacityResult result =
        VirtualLab{"--link rate=50M,delay=2ms,buffer=20ms --duration 4s --extensions false"}.run();
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.algorithm == Algorithm::b);
        CHECK(phase.has_warning(Code::algorithm_changed));
        CHECK(phase.maximum.value().ip_mbps == Approx(50).margin(0.011));
        CHECK_FALSE(phase.climb_ended_by);
    }
    CHECK_FALSE(result.phases[0].totals.sent);
    CHECK(result.phases[0].sender.empty());
    CHECK_FALSE(result.phases[1].maximum->errored);
    CHECK_FALSE(result.phases[1].maximum->pdv_p999_s);
}

TEST_CASE("load that overtakes the Activation Response is counted") {
    const int lost_responses = GENERATE(1, 100);
    VirtualLab lab{"--link delay=1ms --rate 10M --duration 2s --direction down --extensions false"};
    int responses = 0;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        return crossing.id() != Activation::id || ++responses > lost_responses;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.sub_intervals.at(0).received == 1000);
    CHECK(phase.totals.lost == 0U);
}

TEST_CASE("an upstream test starts after a second of lost Activation Responses") {
    VirtualLab lab{"--link delay=1ms --rate 10M --duration 2s --direction up"};
    lab.tap(Direction::down,
            [](Crossing& crossing) { return crossing.id() != Activation::id || crossing.time > 1100ms; });
    CHECK(lab.run().status == Ending::complete);
}

TEST_CASE("a handshake that fails names its cause within 3 s") {
    VirtualLab lab{"--link delay=1ms", "--key right"};
    std::string flags = "--key right";
    Code code{};
    SECTION("no server") {
        lab.tap(Direction::up, [](Crossing&) { return false; });
        code = Code::no_response;
    }
    SECTION("no such host") {
        flags += " --servers 198.18.0.9", code = Code::peer_unreachable;
    }
    SECTION("a blocked test port") {
        lab.tap(Direction::up,
                [](Crossing& crossing) { return crossing.frame.destination_port() == default_control_port; });
        code = Code::test_port_blocked;
    }
    SECTION("a wrong key") {
        flags = "--key wrong", code = Code::no_response;
    }
    SECTION("no key") {
        flags = "--direction up", code = Code::auth_failed;
    }
    SECTION("a fixed rate") {
        flags += " --rate 5M", code = Code::fixed_rate_refused;
    }
    SECTION("a veth's unfinished checksums") {
        lab.tap(Direction::down, [](Crossing& crossing) {
            const Envelope envelope{.source = {crossing.frame.source()},
                                    .destination = {crossing.frame.destination()}};
            store_raw(crossing.payload.data() - 2,
                      fold(pseudo_header_sum(envelope, ip_protocol::udp, crossing.frame.transport_size)));
            return true;
        });
        code = Code::peer_offloads;
    }
    CHECK(error_code(lab.run(flags)) == code);
    CHECK(lab.elapsed() <= 3010ms);
    lab.pass(5s);
    CHECK(lab.is_clean());
}

TEST_CASE("loadline 0.1 is a standard peer, as a client and as a server") {
    // It sets only the higher bit of an offer or of an acceptance.
    const auto [way, unknown_bit] =
        GENERATE(table<Direction, int>({{Direction::up, 0x20}, {Direction::down, 0x10}}));
    VirtualLab lab{"--link rate=50M,delay=1ms --duration 5s --direction down"};
    lab.tap(way, [mask = static_cast<std::uint8_t>(~unknown_bit)](Crossing& crossing) {
        constexpr std::size_t flags_at = 14;
        if (crossing.id() == Setup::id) crossing.payload[flags_at] &= mask;
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK_FALSE(phase.flows.at(0).extensions);
    CHECK(phase.maximum.value().ip_mbps == Approx(50).epsilon(0.005));
}

TEST_CASE("a round trip longer than the Setup's repeat does not cut the packets") {
    const Phase phase = VirtualLab{"--link satellite --direction up --packet-size 1500"}.run().phases.at(0);
    CHECK(phase.packet_size == 1500);
    CHECK_FALSE(phase.has_warning(Code::path_mtu));
}

TEST_CASE("the record of an hour arrives over a long path", "[grid]") {
    const std::string direction = GENERATE("down", "up");
    VirtualLab lab{"--link delay=50ms,jitter=5ms,loss=1% --rate 200k --duration 1h --direction " + direction};
    lab.quantum = 1ms;
    lab.start();
    lab.pass(1h);
    const Phase phase = lab.finish().phases.at(0);
    CHECK_FALSE(phase.has_warning(Code::far_end_missing));
    CHECK(phase.totals.sent.value() >= 72'000);
    CHECK(lab.elapsed() < 1h + 20s);
}

TEST_CASE("a silence that ends a test is an outage, wherever it falls, and the message names --timeout") {
    const std::string start = GENERATE("5ms", "3s");
    const std::string direction = GENERATE("down", "up");
    CAPTURE(start, direction);
    const CapacityResult result = VirtualLab{"--link rate=20M,delay=1ms," + direction + ".outage=" + start +
                                             ":1300ms --direction " + direction}
                                      .run();
    CHECK_THAT(result.error.value_or(Fault{}).message,
               Contains("the path had an outage") && Contains("--timeout"));
}

TEST_CASE("a client that stood still blames its own host") {
    const std::string direction = GENERATE("down", "up");
    VirtualLab lab{"--link rate=20M,delay=1ms --direction " + direction};
    lab.start();
    lab.pass(3s);
    lab.pause(lab.client_network(), 3s);
    const CapacityResult result = lab.finish();
    CAPTURE(direction);
    CHECK(error_code(result) == Code::tester_stalled);
    CHECK_FALSE(result.phases.at(0).has_warning(Code::outage));
}

}  // namespace loadline::testing
