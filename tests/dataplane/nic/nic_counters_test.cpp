#include "dataplane/nic/nic_counters.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {

TEST_CASE("a port's own drops are told from the path's loss, however late it counts them") {
    const DriverHabits habits = GENERATE(mlx5_habits(), iavf_habits(), ena_habits(), novel_habits());
    CAPTURE(habits.driver);
    const Direction direction = GENERATE(Direction::down, Direction::up);
    NicLab lab{
        "--link delay=1ms --rate 60M --packet-size 125 --duration 1s --direction " + word_for(direction),
        habits};
    const ModelNic& receiver = direction == Direction::down ? lab.near() : lab.far();
    lab->start();
    // The ring overflows in the last milliseconds of the test.
    lab->pass(900ms);
    lab->pause(direction == Direction::down ? lab->client_network() : lab->server_network(), 95ms);
    const Phase phase = lab->finish().phases.at(0);
    CHECK(phase.totals.local_drops > 1000U);
    CHECK(phase.totals.lost == 0U);
    CHECK(phase.totals.local_drops <= receiver.ring_drops + receiver.wire_drops);
    CHECK(receiver.slow_calls_on_lcores.empty());
}

TEST_CASE("drops that could not be read are null, and excuse no later loss") {
    NicLab lab{"--link delay=1ms --rate 10M --duration 4s --direction down", iavf_habits()};
    lab->tap(Direction::down, [](Crossing& crossing) {
        return crossing.load_sequence() != 1500 && crossing.load_sequence() != 2500;
    });
    lab->start();
    lab->pass(200ms);
    lab.near().counters_fail = true;
    lab.near().ring_drops += 1000;
    lab->pass(2s);
    CHECK(lab->client_network().port_drops() == std::nullopt);
    lab.near().counters_fail = false;
    const Phase phase = lab->finish().phases.at(0);
    CHECK(lab->client_network().port_drops() == 1000U);
    CHECK(phase.totals.lost == 2U);
    CHECK(phase.totals.local_drops == std::nullopt);
    CHECK(phase.sub_intervals.at(0).local_drops == 0U);
    CHECK(phase.sub_intervals.at(1).local_drops == std::nullopt);
    CHECK(phase.has_warning(Code::drops_unknown));
}

TEST_CASE("a client hears that its server's drops are unknown") {
    NicLab lab{"--link delay=1ms,loss=1% --rate 10M --duration 1s --direction up", ice_habits(),
               iavf_habits()};
    lab.far().counters_fail = true;
    const Phase phase = lab->run().phases.at(0);
    CHECK(phase.totals.local_drops == std::nullopt);
    CHECK(phase.has_warning(Code::drops_unknown));
}

TEST_CASE("an mlx5 whose counter is hidden, as in a container, does not fail the line for its own drops") {
    DriverHabits habits = mlx5_habits();
    habits.drops_file.clear();
    // Such drops look like the link's loss.
    NicLab lab{"--link delay=1ms,loss=1% --rate 10M --max-loss 0.1% --duration 1s --direction down", habits};
    const CapacityResult result = lab->run();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK(result.phases.at(0).totals.local_drops == std::nullopt);
}

TEST_CASE("the drops of ena's earlier users excuse no loss") {
    NicLab lab{"--link delay=1ms,loss=1% --rate 10M --duration 2s --direction down", ena_habits()};
    const Totals totals = lab->run().phases.at(0).totals;
    CHECK(totals.local_drops == 0U);
    CHECK(totals.lost > 0U);
}

}  // namespace loadline::testing
