#include "control/search/loss_search.hpp"

#include <random>

#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

using Device = std::function<LossReading(Rate load, bool is_long)>;

LossReading through(Rate load, Rate limit) {
    return {.offered = load,
            .forwarded = std::min(load, limit),
            .loss = std::max(1 - limit.in_mbps() / load.in_mbps(), 0.0)};
}

struct Searched {
    explicit Searched(const Device& device) {
        while (const auto trial = search.next_trial()) {
            ++(trial->is_long ? long_trials : short_trials);
            REQUIRE(short_trials + long_trials < 100);
            search.take(device(trial->load, trial->is_long));
        }
    }
    [[nodiscard]] double mbps(double goal) const { return search.answer_for(goal).value().rate.in_mbps(); }

    LossSearch search{{.goals = {0, 0.005}, .top = Rate::gbps(10), .width = 0.005, .has_long_trials = true}};
    unsigned short_trials = 0;
    unsigned long_trials = 0;
};

}  // namespace

TEST_CASE("both goals are found to the width, with one long trial each") {
    const double limit = GENERATE(0.7, 33.3, 941.0, 9900.0);
    const Searched found{[&](Rate load, bool /*is_long*/) { return through(load, Rate::mbps(1) * limit); }};
    CHECK(found.mbps(0) == Approx(limit * 0.9975).epsilon(0.0026));
    CHECK(found.mbps(0.005) == Approx(limit * 1.0025).epsilon(0.0026));
    CHECK(found.mbps(0.005) > found.mbps(0));
    CHECK(found.long_trials <= 2);
    CHECK(found.short_trials <= 20);
    CHECK_FALSE(found.search.answer_for(0)->is_tester_limited);
}

TEST_CASE("a device that carries the line rate takes one trial of each length") {
    const Searched found{[](Rate load, bool /*is_long*/) { return through(load, highest_rate); }};
    CHECK(std::tuple(found.short_trials, found.long_trials) == std::tuple(1, 1));
    CHECK(found.search.answer_for(0).value().is_at_top);
}

TEST_CASE("one stall of the device, in any trial, moves no answer") {
    const int stalled = GENERATE(range(0, 14));
    int trial = -1;
    const Searched found{[&](Rate load, bool /*is_long*/) {
        ++trial;
        // Flooded, it forwards less, so the search cannot guess its limit from the first trial.
        const Rate limit = Rate::mbps(load > Rate::mbps(500) ? 250 : 500);
        return through(load, trial == stalled ? std::min(load, limit) * 0.6 : limit);
    }};
    CHECK(found.mbps(0) == Approx(500).epsilon(0.005));
}

TEST_CASE("a limit that only long trials meet is the answer") {
    const Searched found{
        [](Rate load, bool is_long) { return through(load, Rate::mbps(is_long ? 400 : 500)); }};
    CHECK(found.mbps(0) == Approx(400).epsilon(0.005));
}

TEST_CASE("a device that collapses under a flood is still found") {
    const Searched found{
        [](Rate load, bool /*is_long*/) { return through(load, load > Rate::mbps(800) ? Rate{} : load); }};
    CHECK(found.mbps(0) == Approx(800).epsilon(0.005));
}

TEST_CASE("a device that always loses a little has only the partial rate") {
    const Searched found{
        [](Rate load, bool /*is_long*/) { return through(load, std::min(load * 0.999, Rate::mbps(100))); }};
    CHECK(!found.search.answer_for(0).has_value());
    CHECK(found.mbps(0.005) == Approx(100).epsilon(0.0051));
}

TEST_CASE("what the tester cannot offer is a lower bound, however it wavers") {
    std::seed_seq seed{GENERATE(range(0, 30))};
    std::mt19937 random{seed};
    const Searched found{[&](Rate load, bool /*is_long*/) {
        return through(std::min(load, Rate::mbps(600 + random() % 100)) * (random() % 4 == 0 ? 0.98 : 1),
                       Rate::gbps(5));
    }};
    CHECK(found.mbps(0) == Approx(640).epsilon(0.1));
    CHECK(found.search.answer_for(0)->is_tester_limited);
}

TEST_CASE("a limit just under all that the tester can offer may be the tester's own queue") {
    const auto [limit, is_doubted] = GENERATE(std::pair{500U, true}, std::pair{400U, false});
    const Searched found{[mbps = limit](Rate load, bool /*is_long*/) {
        return through(std::min(load, Rate::mbps(520)), Rate::mbps(mbps));
    }};
    CHECK(found.mbps(0) == Approx(limit).epsilon(0.005));
    CHECK(found.search.answer_for(0)->is_tester_limited == is_doubted);
}

}  // namespace loadline::testing
