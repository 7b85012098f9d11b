#include "control/runtime/port_network.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/plain_port.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a gateway that falls silent is named") {
    VirtualLab lab{
        "--link delay=0 --address 198.18.1.1/24 --gateway 198.18.1.254 --far-address "
        "198.18.0.1/24,198.18.1.254/24 --rate 10M --direction up"};
    const Duration lost_at = GENERATE(0s, 2s);
    const Instant from = lab.clock.time + lost_at;
    lab.link.set_tap(Direction::down, [&](MutableBytes, Instant now) { return now < from; });
    const CapacityResult result = lab.run();
    CHECK(error_code(result) == Code::gateway_unreachable);
    CHECK_THAT(result.error->message, Contains("198.18.1.254"));
}

TEST_CASE("a test outlasts a neighbour whose later answers are all lost") {
    VirtualLab lab{"--link delay=0 --rate 1M --direction down --duration 45s"};
    const Instant from = lab.clock.time + 1s;
    lab.link.set_tap(Direction::down, [&](MutableBytes bytes, Instant now) {
        return now < from || parse_frame(bytes).kind != Frame::Kind::arp;
    });
    CHECK(error_code(lab.run()) == std::nullopt);
}

TEST_CASE("a port that loses its link is named") {
    std::optional<PlainPort> port;
    VirtualLab lab{"--link delay=0 --rate 10M --direction down",
                   {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire); }}};
    lab.start();
    lab.pass(1500ms);
    port->has_link = false;
    lab.link.set_tap(Direction::down, [](MutableBytes, Instant) { return false; });
    CHECK(error_code(lab.finish()) == Code::link_down);
}

TEST_CASE("a long stall of our own is not blamed on the peer") {
    VirtualLab lab{"--link delay=0 --rate 10M --direction up"};
    lab.start();
    lab.pass(1s);
    lab.pause(lab.client_network(), 1500ms);
    CHECK(error_code(lab.finish()) == Code::tester_stalled);
}

}  // namespace loadline::testing
