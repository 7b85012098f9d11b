#include "bench/one_distance.hpp"

#include <string>

#include "tests/support/catch.hpp"

namespace loadline::bench {
namespace {

// The CPUs are close or far by the letters of `places`, each turn takes them to the next, and they start
// again at the end. A turn's result is its contender's letter and its number.
AtOneDistance<std::string> two_rounds_through(const std::string& places) {
    std::size_t turn = 0;
    const auto distance = [&] {
        return places[turn % places.size()] == 'c' ? Distance::close : Distance::far;
    };
    const auto contender = [&](const std::string& name) {
        return [&turn, name] { return name + std::to_string(turn++); };
    };
    return at_one_distance<std::string>({distance, distance}, {contender("a"), contender("b")}, 2);
}

using TurnsTaken = std::vector<std::vector<std::string>>;

}  // namespace

TEST_CASE("contenders take turns about on CPUs that stay where they are") {
    const auto [distance, turns] = two_rounds_through("c");
    CHECK(distance == Distance::close);
    CHECK(turns == TurnsTaken{{"a0", "a2"}, {"b1", "b3"}});
}

TEST_CASE("a benchmark's rounds have no turn from the other distance, and none in which the CPUs moved") {
    const auto [distance, turns] = two_rounds_through("ffcccffff");
    CHECK(distance == Distance::far);
    CHECK(turns == TurnsTaken{{"a0", "a6"}, {"b5", "b7"}});
}

TEST_CASE("a benchmark gives up on CPUs that move in every turn") {
    CHECK_THROWS_WITH(two_rounds_through("cf"), Catch::Contains("keep moving"));
}

}  // namespace loadline::bench
