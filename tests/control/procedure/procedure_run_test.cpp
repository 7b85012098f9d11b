#include "control/procedure/procedure_run.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/plain_port.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("an interrupt stops the far end and keeps what was measured") {
    const std::string direction = GENERATE("down", "up");
    VirtualLab lab{"--link delay=1ms --rate 10M --direction " + direction};
    const auto id = lab.start();
    lab.pass(2500ms);
    lab.control_loop.interrupt(id);
    const CapacityResult result = lab.finish();
    CHECK(result.status == Ending::interrupted);
    CHECK(result.phases.at(0).sub_intervals.size() == 2);
    CHECK(result.phases.at(0).totals.sent == result.phases.at(0).totals.received);
    CHECK(lab.elapsed() < 2800ms);
    lab.pass(10ms);
    CHECK(error_code(lab.server_results.at(0)) == Code::stopped_by_peer);
    CHECK(lab.is_clean());
}

TEST_CASE("a test that must have a NIC's timestamps fails without them") {
    const std::string timestamps = GENERATE("nic", "auto");
    std::optional<PlainPort> port;
    VirtualLab lab{"--link delay=0 --rate 10M --duration 1s --direction down --timestamps " + timestamps,
                   {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire); }}};
    CHECK(error_code(lab.run()) ==
          (timestamps == "nic" ? std::optional{Code::no_nic_timestamps} : std::nullopt));
}

TEST_CASE("a direction that fails ends the other") {
    VirtualLab lab{"--link rate=10M --direction duplex"};
    lab.tap(Direction::up,
            [](Crossing& crossing) { return crossing.load_sequence() == 0 || crossing.time < 1500ms; });
    const CapacityResult result = lab.run();
    CHECK(result.status == Ending::failed);
    // Each end waits a second for the other.
    CHECK(result.phases.at(0).sub_intervals.size() < 4);
}

}  // namespace loadline::testing
