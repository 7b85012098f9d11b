#include "control/protocol/versions.hpp"

#include <set>

#include "tests/support/catch.hpp"
#include "tests/support/scripted_clients.hpp"

namespace loadline::testing {
namespace {

unsigned any_older_version() {
    return GENERATE(11U, 10U, 9U, 8U);
}

}  // namespace

TEST_CASE("each version measures a line both ways, with the sizes of its captures") {
    using Sizes = std::set<std::size_t>;
    const auto [version, sizes] = GENERATE(table<unsigned, Sizes>({{20, {48, 56, 104, 204}},
                                                                   {11, {56, 60, 168}},
                                                                   {10, {52, 56, 168}},
                                                                   {9, {48, 56, 156}},
                                                                   {8, {48, 56, 156}}}));
    const std::string flags = GENERATE("", " --key k --header-checksum --payload random");
    CAPTURE(version, flags);
    VirtualLab lab{"--link rate=50M,delay=2ms,buffer=20ms --duration 4s --extensions false --protocol " +
                       std::to_string(version) + flags,
                   "--no-auth" + flags};
    Sizes seen;
    for (const Direction direction : {Direction::down, Direction::up}) {
        lab.tap(direction, [&](Crossing& crossing) {
            if (crossing.id() != load_pdu::id) seen.insert(crossing.payload.size());
            return true;
        });
    }
    const CapacityResult result = lab.run();
    lab.pass(2s);
    CHECK(seen == sizes);
    CHECK(result.protocol == version);
    CHECK(lab.server_results.at(1).protocol == version);
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.maximum.value().ip_mbps == Approx(50).margin(0.011));
        CHECK(phase.maximum->errored.value_or(0) == 0);
    }
}

TEST_CASE("load stops within 1 s of the last feedback in every version") {
    const std::string direction = GENERATE("down", "up");
    VirtualLab lab{"--link delay=1ms --max-rate 5M --direction " + direction + " --protocol " +
                   std::to_string(any_older_version())};
    Duration last_load{};
    for (const Direction each : {Direction::down, Direction::up}) {
        lab.tap(each, [&](Crossing& crossing) {
            if (crossing.id() == load_pdu::id && crossing.payload[load_pdu::action] == 0)
                last_load = crossing.time;
            return crossing.id() != Status::id || crossing.time < 2s;
        });
    }
    CHECK(error_code(lab.run()));
    CHECK(last_load > 2500ms);
    CHECK(last_load <= 3005ms);
    lab.pass(5s);
    CHECK(lab.is_clean());
}

TEST_CASE("the admission rules hold in every version") {
    const std::string version = " --protocol " + std::to_string(any_older_version());
    CAPTURE(version);
    VirtualLab lab{"--link delay=1ms", "--key k --max-duration 2s"};
    const std::string flags = "--direction down --max-rate 5M" + version;
    CHECK(error_code(lab.run(flags)) == Code::auth_failed);
    CHECK(error_code(lab.run(flags + " --key wrong")) == Code::no_response);
    CHECK(error_code(lab.run(flags + " --key k --rate 5M")) == Code::fixed_rate_refused);
    lab.pass(5s);
    lab.start(flags + " --key k --dscp 46");
    lab.start(flags + " --key k", 0, 1100ms);
    const Phase admitted = lab.finish().phases.at(0);
    CHECK(error_code(lab.results.at(3)) == Code::server_busy);
    CHECK(std::tuple{admitted.duration_s, admitted.dscp} == std::tuple{2, 0});
}

TEST_CASE("a version whose Setup can be copied makes no operator") {
    VirtualLab lab{"--link delay=1ms", {"", [](Settings& settings) {
                                            settings.auth.keys = {{.secret = "k", .is_operator = true}};
                                        }}};
    const std::string flags = "--key k --rate 5M --duration 1s --direction down --protocol ";
    CHECK(error_code(lab.run(flags + "10")) == std::nullopt);
    CHECK(error_code(lab.run(flags + "9")) == Code::fixed_rate_refused);
}

TEST_CASE("version 8 is never asked for a start row, which it would take for a fixed rate") {
    Activation request;
    write_activation({.version = 8, .start_rate = Rate::mbps(50)}, request);
    CHECK(request.row == Activation::search);
}

TEST_CASE("a server keeps to the rate whose bytes version 9 can count") {
    FlowSpec spec{.version = 9};
    coerce(spec, {}, {}, true, false);
    CHECK(spec.max_rate.bytes_in(1s) <= UINT32_MAX);
    CHECK(spec.max_rate > Rate::gbps(34));
}

TEST_CASE("what follows a short load header is payload, and no checksum") {
    VirtualLab lab{"--link delay=1ms --rate 1M --duration 2s --direction down --protocol 9"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        if (crossing.load_sequence() != 0) crossing.payload[load_pdu::checksum] = 0x5A;
        return true;
    });
    CHECK(lab.run().phases.at(0).totals.errored == 0U);
}

}  // namespace loadline::testing
