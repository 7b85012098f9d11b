// A share of the benchmark's hard lines, on which a search must be right or say so.

#include "config/link_spec.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/line_score.hpp"

namespace loadline::testing {

TEST_CASE("on hard lines fast is right, or says so", "[grid]") {
    LineScore score;
    for (std::size_t number = 0; number < 15 * line_kinds(); ++number) {
        const LineOutcome outcome = run_line(draw_line(benchmark_seed, number), Algorithm::fast);
        CAPTURE(number, outcome.flags, outcome.truth.mbps, outcome.maximum_mbps);
        CHECK((outcome.is_right || outcome.is_doubted));
        score.add(outcome);
    }
    CHECK(score.right >= 0.95 * score.lines);
    CHECK(score.right_but_lower_bound <= 0.02 * score.right);
    CHECK(score.gentle >= 0.95 * score.lines);
}

TEST_CASE("on hard lines a search that ends early is right", "[grid]") {
    LineScore score;
    for (std::size_t number = 0; number < 5 * line_kinds(); ++number) {
        const LineOutcome outcome =
            run_line(draw_line(benchmark_seed, number), Algorithm::fast, "--until-stable");
        CAPTURE(number, outcome.flags, outcome.truth.mbps, outcome.maximum_mbps);
        CHECK((outcome.is_right || (outcome.is_doubted && !outcome.ended_early)));
        score.add(outcome);
    }
    CHECK(score.ended_early >= score.lines / 3);
}

TEST_CASE("a line's truth is its parameters' arithmetic") {
    const auto truth = [](const char* spec) {
        return truth_of(parse_link_spec(spec), Direction::down, default_packet_size);
    };
    CHECK(truth("rate=100M,loss=1%").mbps == Approx(99));
    CHECK(truth("rate=100M,cross=30M").mbps == Approx(70));
    CHECK(truth("rate=100M,pause=50ms:250ms").mbps == Approx(80));
    CHECK(truth("policer=100M:20p").admits(98.1));
    CHECK_FALSE(truth("policer=100M:20p").admits(97.9));
    CHECK_FALSE(truth("rate=100M").admits(102.1));
}

}  // namespace loadline::testing
