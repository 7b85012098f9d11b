#include "control/server/gatekeeper.hpp"

#include <list>
#include <set>

#include "tests/support/catch.hpp"
#include "tests/support/scripted_clients.hpp"

namespace loadline::testing {

TEST_CASE("the log tells an unknown key from a wrong one from a skewed clock, and holds no key") {
    ScriptedClients clients{"--key the-secret --key-id 3"};
    CHECK_FALSE(clients.signed_setup(clients.peer, "the-secret", {.trailer = {.key_id = 4}}));
    CHECK(clients.lab.logged("unknown_key"));
    CHECK_FALSE(clients.signed_setup(clients.peer, "the-guess", {.trailer = {.key_id = 3}}));
    CHECK(clients.lab.logged("wrong_key"));
    const auto late =
        clients.signed_setup(clients.peer, "the-secret", {.trailer = {.key_id = 3}}, -6s).value();
    CHECK(late.code == SetupCode::auth_time);
    CHECK(late.trailer.digest != Digest{});
    CHECK(clients.lab.logged("-6 s from ours"));
    CHECK(clients.signed_setup(clients.peer, "the-secret", {.trailer = {.key_id = 3}}, 5s).value().code ==
          SetupCode::accepted);
    CHECK_FALSE(clients.lab.logged("the-"));
}

TEST_CASE("a key is accepted only in its lifetime and mode") {
    ScriptedClients clients{"--auth-mode 2", [](Settings& settings) {
                                settings.auth.keys = {
                                    {.id = 1, .secret = "old", .accept = {.end = parse_time("2026-01-01")}},
                                    {.id = 2, .secret = "new"}};
                            }};
    CHECK_FALSE(clients.signed_setup(clients.peer, "old", {.trailer = {.mode = 2, .key_id = 1}}));
    CHECK(clients.lab.logged("expired_key"));
    CHECK(clients.signed_setup(clients.peer, "new", {.trailer = {.mode = 1, .key_id = 2}}).value().code ==
          SetupCode::auth_mode_invalid);
    CHECK(clients.code_for({}) == SetupCode::auth_required);
}

TEST_CASE("a repeat gets the same answer, and a replay gets silence") {
    ScriptedClients clients{"--key k"};
    const auto first = clients.signed_setup(clients.peer, "k", {.ident = 7}).value();
    CHECK(clients.signed_setup(clients.peer, "k", clients.sent).value().test_port == first.test_port);
    clients.lab.pass(2s);
    CHECK_FALSE(clients.signed_setup(clients.other, "k", clients.sent));
    CHECK(clients.lab.server().connection_count() == 1);
    clients.lab.pass(1500ms);
    CHECK(clients.lab.server().connection_count() == 0);
    CHECK_FALSE(clients.signed_setup(clients.peer, "k", clients.sent));
    CHECK(clients.lab.server().refusals()[Refusal::replay] == 2);
}

TEST_CASE("a Setup has a few twins from other addresses, which are no operators and draw no load") {
    VirtualLab lab{
        "--link delay=0 --clients 12",
        {"", [](Settings& settings) { settings.auth.keys = {{.secret = "k", .is_operator = true}}; }}};
    Authenticator authenticator;
    const Setup request{
        .ident = 7,
        .trailer = {.mode = 1, .time = WireTime::from(to_wall(lab.clock.time, lab.clock.offset)).seconds}};
    const Seal seal{authenticator.connection_keys("k", request.trailer.time).client};
    unsigned load = 0;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        load += crossing.load_sequence() != 0 ? 1U : 0U;
        return true;
    });
    std::list<ScriptedPeer> peers;
    std::vector<std::uint16_t> ports;
    for (int host = 1; host <= 12; ++host) {
        ScriptedPeer& peer =
            peers.emplace_back(lab, lab.client_network(), ("198.18.1." + std::to_string(host)).c_str());
        if (const auto response = peer.set_up(request, seal)) ports.push_back(response->test_port);
    }
    REQUIRE(ports.size() == 8);
    Activation fixed = request_for("--rate 1M");
    fixed.trailer = request.trailer;
    CHECK(std::next(peers.begin())->activate(ports[1], fixed, seal).value().code ==
          Activation::bad_parameter);
    lab.pass(100ms);
    CHECK(load == 0);
    CHECK(peers.front().activate(ports[0], fixed, seal).value().code == Activation::accepted);
}

TEST_CASE("4,096 CPEs with one key that start within a second are all served") {
    VirtualLab lab{
        "--link delay=1ms --clients 4096 --key k --extensions false --algorithm B --max-rate 1M --duration "
        "1s "
        "--direction down",
        "--key k"};
    std::set<std::uint16_t> identifiers;
    lab.tap(Direction::up, [&](Crossing& crossing) {
        if (crossing.id() == Setup::id) identifiers.insert(decode_setup(crossing.payload).value().ident);
        return true;
    });
    for (unsigned client = 0; client < max_clients; ++client) lab.start("", client, client * 200us);
    lab.finish();
    // By the birthday bound about 125 have a twin.
    CHECK(identifiers.size() < max_clients - 50);
    CHECK(std::ranges::count(lab.results, Ending::complete, &ResultHead::status) == max_clients);
    CHECK(lab.server().refusals()[Refusal::replay] == 0);
}

TEST_CASE("each version has the clock error that its own server allows, and no replay within it") {
    const auto [version, window] =
        GENERATE(table<std::uint16_t, Duration>({{20, 5s}, {11, 150s}, {10, 150s}, {9, 150s}, {8, 150s}}));
    CAPTURE(version);
    ScriptedClients clients{"--key k"};
    for (const Duration skew : {-window - 1s, window + 1s})
        CHECK(clients.signed_setup(clients.peer, "k", {.version = version}, skew).value().code ==
              SetupCode::auth_time);
    CHECK(clients.signed_setup(clients.other, "k", {.version = version, .bandwidth = 1}, -window)
              .value()
              .code == SetupCode::accepted);
    CHECK(clients.signed_setup(clients.peer, "k", {.version = version}, window).value().code ==
          SetupCode::accepted);

    const Setup captured = clients.sent;
    ScriptedPeer other_port{clients.lab, clients.lab.client_network(), "198.18.1.1"};
    clients.lab.pass(2 * window - 1s);
    CHECK_FALSE(clients.signed_setup(clients.peer, "k", captured));
    CHECK_FALSE(clients.signed_setup(other_port, "k", captured));
    clients.lab.pass(3s);
    CHECK(clients.signed_setup(clients.peer, "k", captured).value().code == SetupCode::auth_time);
}

TEST_CASE("CPEs that have no test identifier all sign the same bytes, and only a few may do so late") {
    VirtualLab lab{"--link delay=0 --clients 60", "--key k"};
    Authenticator authenticator;
    const Setup request{
        .version = 9,
        .trailer = {.mode = 1, .time = WireTime::from(to_wall(lab.clock.time, lab.clock.offset)).seconds}};
    std::list<ScriptedPeer> peers;
    const auto served_of = [&](int hosts) {
        int served = 0;
        for (int host = 0; host < hosts; ++host) {
            const std::string address = "198.18.1." + std::to_string(peers.size() + 1);
            ScriptedPeer& peer = peers.emplace_back(lab, lab.client_network(), address.c_str());
            served += peer.set_up(request, Seal{authenticator.key_from("k")}) ? 1 : 0;
        }
        return served;
    };
    CHECK(served_of(30) == 30);
    lab.pass(6s);
    CHECK(served_of(30) == 8);
}

TEST_CASE("a version with no key ID is tried against the keys that allow it") {
    const std::uint16_t version = GENERATE(as<std::uint16_t>{}, 10, 8);
    ScriptedClients clients{"", [](Settings& settings) {
                                settings.auth.keys = {
                                    {.id = 1, .secret = "first"},
                                    {.id = 2, .secret = "past", .accept = {.end = parse_time("2026-01-01")}},
                                    {.id = 3, .secret = "named", .needs_id = true},
                                    {.id = 4, .secret = "last"}};
                            }};
    for (const char* refused : {"past", "named", "other"})
        CHECK_FALSE(clients.signed_setup(clients.peer, refused, {.version = version}));
    CHECK(clients.signed_setup(clients.peer, "last", {.version = version}).value().code ==
          SetupCode::accepted);
    CHECK(clients.signed_setup(clients.other, "named", {.version = 11, .trailer = {.key_id = 3}})
              .value()
              .code == SetupCode::accepted);
}

TEST_CASE("a flood of wrong keys leaves the log short and other clients served") {
    ScriptedClients clients{"--key k"};
    for (std::uint16_t ident = 0; ident < 2000; ++ident) {
        clients.lab.client_network().send(
            {clients.other.local, {parse_address("198.18.0.1"), default_control_port}},
            encode(Setup{.ident = ident, .trailer = {.mode = 1}}), {}, {});
        clients.lab.pass(20us);
    }
    CHECK(clients.signed_setup(clients.peer, "k", {}).value().code == SetupCode::accepted);
    CHECK(clients.lab.server().refusals()[Refusal::wrong_key] < 110);
    CHECK(clients.lab.server().refusals()[Refusal::flood] > 1800);
    CHECK(clients.lab.log.size() <= 6);
}

}  // namespace loadline::testing
