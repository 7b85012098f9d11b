#include "control/server/server.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/scripted_clients.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("the known versions are served on both ports, and no other") {
    ScriptedClients clients{"--key k --no-auth --tests-per-path 9"};
    const auto legacy = clients.signed_setup(clients.peer, "k", {.version = 11, .ident = 1}).value();
    CHECK(legacy.code == SetupCode::accepted);
    CHECK(legacy.trailer.digest == Digest{});
    CHECK(clients.peer.heard.size() == 1);
    CHECK(clients.peer.ask({parse_address("198.18.0.1"), 25000}, encode(Setup{.ident = 2})).size() == 2);
    CHECK(id_of(clients.peer.heard.at(1).pdu) == NullRequest::id);
    CHECK(clients.peer.heard[1].route.remote.port ==
          decode_setup(clients.peer.heard[0].pdu).value().test_port);

    const auto refusal = clients.signed_setup(clients.peer, "k", {.version = 12, .ident = 3}).value();
    CHECK(refusal.code == SetupCode::bad_version);
    CHECK(refusal.version == 20);
    CHECK(clients.lab.logged("speaks version 12, which loadline does not"));
    CHECK(clients.peer.ask({parse_address("198.18.0.1"), 25000}, {0xAC, 0xE1, 0, 7, 1, 0, 0, 0}).empty());
    CHECK(clients.lab.logged("speaks version 7, which loadline does not"));
}

TEST_CASE("a version under the oldest that is served is refused in its own layout") {
    ScriptedClients clients{"--no-auth --oldest-protocol 10"};
    const Setup refusal = clients.peer.set_up({.version = 9}).value();
    CHECK(std::tuple{refusal.code, refusal.version, clients.peer.heard.at(0).pdu.size()} ==
          std::tuple{SetupCode::bad_version, 20, 48U});
    CHECK(clients.lab.logged("speaks version 9, and --oldest-protocol is 10"));
    CHECK(clients.code_for({.version = 10}) == SetupCode::accepted);
}

// A CPE spreads its connections over the servers that it is given.
TEST_CASE("a server that has only some of a test's connections gives a lower bound") {
    VirtualLab lab{"--link rate=20M,delay=2ms --duration 4s --direction down --flows 2 --min-flows 1"};
    const bool has_all = GENERATE(true, false);
    lab.tap(Direction::up, [&](Crossing& crossing) {
        return has_all || crossing.id() != Setup::id || decode_setup(crossing.payload).value().index == 0;
    });
    lab.run();
    const Phase& phase = lab.server_results.at(0).phases.at(0);
    CHECK(phase.lower_bound == !has_all);
    CHECK(phase.has_warning(Code::lower_bound) == !has_all);
}

TEST_CASE("two clients behind one NAT with the same identifier are both served") {
    const std::uint16_t version = GENERATE(as<std::uint16_t>{}, 20, 10, 8);
    const std::uint8_t flows = version == 8 ? 1 : GENERATE(as<std::uint8_t>{}, 1, 2);
    ScriptedClients clients{"--key k --tests-per-path 2"};
    const auto code_of_next = [&](std::uint8_t index) {
        ScriptedPeer from{clients.lab, clients.lab.client_network(), "198.18.1.1"};
        const Setup request{.version = version,
                            .index = index,
                            .count = flows,
                            .ident = 7,
                            .trailer = {.time = clients.sent.trailer.time}};
        const auto response = clients.signed_setup(from, "k", request.in(version_of(version)));
        clients.lab.client_network().close(from.local.port);
        return response ? response->code : SetupCode::none;
    };
    for (int client = 0; client < 2; ++client) {
        for (std::uint8_t index = 0; index < flows; ++index)
            CHECK(code_of_next(index) == SetupCode::accepted);
    }
    CHECK(code_of_next(0) == SetupCode::no_connection);
    clients.lab.pass(4s);
    CHECK(std::ranges::count(clients.lab.server_results, Code::test_port_blocked, error_code) == 2);
    CHECK(clients.lab.server().holds_nothing());
}

TEST_CASE("only well-formed requests from one host are answered") {
    ScriptedClients clients{"--no-auth"};
    CHECK_FALSE(clients.peer.set_up({.command = Setup::response}));
    CHECK_FALSE(clients.peer.set_up({.trailer = {.checksum = 1}}));
    CHECK(clients.code_for({.count = 25}) == SetupCode::bad_multi_connection);
    CHECK(clients.code_for({.index = 2, .count = 2}) == SetupCode::bad_multi_connection);
    clients.peer.local.address = read_address(GENERATE("224.0.0.1", "198.19.255.255")).value();
    CHECK_FALSE(clients.peer.set_up({}));
    CHECK(clients.lab.server().connection_count() == 0);
}

TEST_CASE("a strict server refuses the size bits, and our client flips them") {
    VirtualLab lab{
        "--link delay=0 --start-rate 1M --max-rate 5M --duration 1s --extensions false --direction down",
        "--no-auth --jumbo-bit off --traditional-mtu-bit on"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(lab.server().refusals()[Refusal::size_bits] == 2);
    CHECK(phase.totals.ip_bytes == phase.totals.received.value() * 1500);
}

TEST_CASE("new keys and limits leave a running test alone, and a shutdown stops it properly") {
    VirtualLab lab{"--link delay=1ms --key old --auth-mode 2 --max-rate 5M --direction down", "--key old"};
    lab.start();
    lab.pass(1s);
    const Settings next = settings_from("--key new --max-duration 1s");
    lab.server().reconfigure(next, load_keys(next.auth));
    lab.pass(2500ms);
    lab.server().shut_down(lab.clock.time);
    const CapacityResult result = lab.finish();
    CHECK(error_code(result) == Code::stopped_by_peer);
    CHECK(result.phases.at(0).sub_intervals.size() == 3);
    CHECK(lab.server_results.at(0).status == Ending::interrupted);
}

}  // namespace loadline::testing
