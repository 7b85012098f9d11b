#include "control/server/admission.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/scripted_clients.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a preamble cannot stand in for a fixed rate") {
    ScriptedClients clients{"--no-auth"};
    Activation request = request_for("--duration 60s --start-rate 5M");
    request.held_sub_intervals = 59;
    CHECK(clients.peer.activate(clients.peer.set_up({}).value().test_port, request)
              .value()
              .held_sub_intervals == 5);
}

TEST_CASE("each limit refuses the test that would exceed it") {
    SECTION("connections") {
        ScriptedClients clients{"--no-auth --max-connections 1"};
        CHECK(clients.code_for({.ident = 1}) == SetupCode::accepted);
        CHECK(clients.other.set_up({.ident = 2}).value().code == SetupCode::no_connection);
        CHECK(error_code(clients.lab.server_results.at(0)) == Code::server_busy);
    }
    SECTION("tests on one path, however many flows each has") {
        const unsigned allowed = GENERATE(1U, 2U);
        ScriptedClients clients{"--no-auth --tests-per-path " + std::to_string(allowed)};
        CHECK(clients.code_for({.index = 0, .count = 2, .ident = 1}) == SetupCode::accepted);
        CHECK(clients.code_for({.index = 1, .count = 2, .ident = 1}) == SetupCode::accepted);
        CHECK(clients.code_for({.ident = 2}) ==
              (allowed == 2 ? SetupCode::accepted : SetupCode::no_connection));
        CHECK(clients.other.set_up({.ident = 2}).value().code == SetupCode::accepted);
    }
    SECTION("bandwidth, in each direction") {
        ScriptedClients clients{"--no-auth --max-down 100M --max-up 10M --tests-per-path 9"};
        CHECK(clients.code_for({.ident = 1}) == SetupCode::bandwidth_required);
        CHECK(clients.code_for({.ident = 2, .bandwidth = 60}) == SetupCode::accepted);
        CHECK(clients.code_for({.ident = 3, .bandwidth = 41}) == SetupCode::capacity_exceeded);
        CHECK(clients.code_for({.ident = 4, .bandwidth = 11 | Setup::upstream}) ==
              SetupCode::capacity_exceeded);
        CHECK(clients.code_for({.ident = 5, .bandwidth = 10 | Setup::upstream}) == SetupCode::accepted);
        clients.lab.pass(3100ms);
        CHECK(clients.lab.server().holds_nothing());
    }
    SECTION("set-ups from one source") {
        ScriptedClients clients{"--no-auth --setups-per-source 2 --tests-per-path 9"};
        CHECK(clients.code_for({.ident = 1}) == SetupCode::accepted);
        CHECK(clients.code_for({.ident = 2}) == SetupCode::accepted);
        CHECK(clients.code_for({.ident = 3}) == SetupCode::no_connection);
        clients.lab.pass(5s);
        CHECK(clients.code_for({.ident = 4}) == SetupCode::accepted);
    }
    SECTION("test ports") {
        VirtualLab lab{
            "--link delay=0 --test-ports 50000-50001 --flows 2 --rate 2M --duration 1s --direction up"};
        const Phase phase = lab.run().phases.at(0);
        for (const FlowResult& flow : phase.flows) CHECK_THAT(flow.server, StartsWith("198.18.0.1:5000"));
        CHECK(error_code(lab.run("--flows 3")) == Code::no_free_port);
    }
}

TEST_CASE("tests behind one NAT are each admitted whole or refused whole") {
    const auto [limit, admitted] = GENERATE(table<std::string, unsigned>(
        {{"", 9}, {"--setups-per-source 50", 6}, {"--max-connections 30", 3}, {"--max-down 350M", 4}}));
    CAPTURE(limit);
    ScriptedClients clients{"--no-auth --tests-per-path 9 " + limit};
    clients.lab.quantum = 1ms;
    std::array<unsigned, 9> accepted{};
    // Their Setups take turns.
    for (std::uint8_t index = 0; index < 8; ++index) {
        for (std::uint16_t test = 0; test < 9; ++test) {
            const Setup request{
                .index = index, .count = 8, .ident = static_cast<std::uint16_t>(2 * test), .bandwidth = 10};
            accepted.at(test) += clients.code_for(request) == SetupCode::accepted ? 1U : 0U;
        }
    }
    CHECK(std::ranges::count(accepted, 8) == admitted);
    CHECK(std::ranges::count(accepted, 0) == 9 - admitted);
    CHECK(std::cmp_less_equal(std::ranges::count(clients.lab.server_results, Code::server_busy, error_code),
                              9 - admitted));
    clients.lab.pass(5s);
    CHECK(clients.lab.server().holds_nothing());
}

TEST_CASE("room for connections that go to other servers is given back") {
    VirtualLab lab{"--link rate=10M --clients 2 --duration 8s --direction down --flows 2 --min-flows 1",
                   "--no-auth --max-connections 2"};
    lab.tap(Direction::up, [&](Crossing& crossing) {
        return crossing.id() != Setup::id || decode_setup(crossing.payload).value().index == 0;
    });
    lab.start();
    lab.start("--link rate=10M --duration 1s --direction down", 1, 5s);
    lab.finish();
    CHECK(std::ranges::count(lab.results, Code::server_busy, error_code) == 0);
}

TEST_CASE("a fixed row 0 is served, as a search where the server has one for such clients") {
    const bool searches = GENERATE(false, true);
    ScriptedClients clients{searches ? "--no-auth --search fast" : "--no-auth"};
    Activation request = request_for("--rate 1M");
    CHECK(clients.other.activate(clients.other.set_up({}).value().test_port, request).value().code ==
          Activation::bad_parameter);
    request.row = 0;
    const Activation response =
        clients.peer.activate(clients.peer.set_up({}).value().test_port, request).value();
    CHECK(response.code == Activation::accepted);
    CHECK(response.row == (searches ? Activation::search : 0));
}

TEST_CASE("a fixed row 0 is a search also where fixed rates are allowed") {
    ScriptedClients clients{"--no-auth --search fast --allow-fixed-rate"};
    Activation request = request_for("--rate 1M");
    request.row = 0;
    CHECK(clients.peer.activate(clients.peer.set_up({}).value().test_port, request).value().row ==
          Activation::search);
}

TEST_CASE("a consumer's parameters are brought within the limits") {
    ScriptedClients clients{"--no-auth --max-duration 20s"};
    const auto port = clients.peer.set_up({}).value().test_port;
    const auto response =
        clients.peer
            .activate(
                port,
                request_for(
                    "--duration 100s --start-rate 500M --dscp 46 --ecn ect1 --trial 250ms --bad-reports 9"))
            .value();
    CHECK(response.code == Activation::accepted);
    CHECK(response.duration_s == 20);
    CHECK(response.row == 100);
    CHECK(response.traffic_class == 1);
    CHECK(response.bad_reports == 2);
}

TEST_CASE("an operator's key may fix the rate, and is free of a consumer's limits") {
    VirtualLab lab{"--link delay=0", {"--max-duration 1s", [](Settings& settings) {
                                          settings.auth.keys = {
                                              {.id = 1, .secret = "lab", .is_operator = true},
                                              {.id = 2, .secret = "cpe"}};
                                      }}};
    CHECK(error_code(lab.run("--key cpe --key-id 2 --rate 1M")) == Code::fixed_rate_refused);
    const Phase phase =
        lab.run("--key lab --key-id 1 --rate 1M --duration 2s --dscp 46 --direction up").phases.at(0);
    CHECK(phase.sub_intervals.size() == 2);
    CHECK(phase.dscp == 46);
}

TEST_CASE("an IPv6 path is a /64") {
    VirtualLab lab{
        "--link delay=0 --address 2001:2::2/48,2001:2::3/48,2001:2:0:1::2/48 --far-address 2001:2::1/48",
        "--no-auth"};
    const auto code_from = [&](const char* address, std::uint16_t ident) {
        ScriptedPeer peer{lab, lab.client_network(), address};
        const auto heard =
            peer.ask({parse_address("2001:2::1"), default_control_port}, encode(Setup{.ident = ident}));
        return decode_setup(heard.at(0).pdu).value().code;
    };
    CHECK(code_from("2001:2::2", 1) == SetupCode::accepted);
    CHECK(code_from("2001:2::3", 2) == SetupCode::no_connection);
    CHECK(code_from("2001:2:0:1::2", 3) == SetupCode::accepted);
}

TEST_CASE("a third connection cannot pass for the partner of a duplex test") {
    ScriptedClients clients{"--no-auth"};
    const auto code_of = [&](std::uint16_t ident) {
        ScriptedPeer from{clients.lab, clients.lab.client_network(), "198.18.1.1"};
        const SetupCode code = from.set_up({.ident = ident, .flags = Setup::one_of_several}).value().code;
        clients.lab.client_network().close(from.local.port);
        return code;
    };
    CHECK(code_of(6) == SetupCode::accepted);
    CHECK(code_of(7) == SetupCode::accepted);
    CHECK(code_of(7) == SetupCode::no_connection);
}

TEST_CASE("a duplex test that does not fit is refused whole, once, and holds up no other") {
    const std::string limit = GENERATE("--max-connections 3", "--max-up 5M", "--setups-per-source 3");
    CAPTURE(limit);
    VirtualLab lab{"--link rate=20M --direction duplex --flows 2 --max-rate 10M --duration 1s",
                   "--no-auth " + limit};
    CHECK(lab.run().status == Ending::failed);
    CHECK(error_code(lab.run("--direction down --flows 2 --max-rate 10M --duration 1s")) == std::nullopt);
    lab.pass(5s);
    CHECK(std::ranges::count(lab.server_results, Code::test_port_blocked, error_code) == 0);
    CHECK(lab.server_results.size() == (limit.starts_with("--setups") ? 1U : 2U));
    CHECK(lab.is_clean());
}

TEST_CASE("a test of 64 streams takes one place on its path, and room for all with its first Setup") {
    ScriptedClients clients{"--no-auth --max-connections 64"};
    clients.lab.quantum = 1ms;
    Setup request{.ident = 0x4000};
    request.set_test_connections(64);
    CHECK(clients.code_for(request) == SetupCode::accepted);
    CHECK(clients.other.set_up({.ident = 1}).value().code == SetupCode::no_connection);
    for (++request.ident; request.ident < 0x4040; ++request.ident)
        CHECK(clients.code_for(request) == SetupCode::accepted);
    request.test_port = 257;
    CHECK(clients.code_for(request) == SetupCode::bad_multi_connection);
    clients.lab.pass(5s);
    CHECK(clients.lab.server().holds_nothing());
}

TEST_CASE("a duplex test takes one place on its path, and no more than two directions share it") {
    VirtualLab lab{"--link rate=10M --direction duplex --duration 2s", "--no-auth"};
    lab.start();
    lab.start("", 0, 500ms);
    lab.finish();
    CHECK(error_code(lab.results.at(0)) == Code::server_busy);
    CHECK(error_code(lab.results.at(1)) == std::nullopt);
    CHECK(error_code(lab.run()) == std::nullopt);
}

}  // namespace loadline::testing
