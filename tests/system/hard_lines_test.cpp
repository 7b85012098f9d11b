// A share of the benchmark's hard lines, on which a search must be right or say so.

#include "config/link_spec.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/line_score.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("on hard lines no figure is both wrong and valid", "[grid]") {
    const Algorithm algorithm = GENERATE(Algorithm::fast, Algorithm::b);
    const bool is_fast = algorithm == Algorithm::fast;
    LineScore score;
    LineScore alone;
    for (std::size_t number = 0; number < (is_fast ? 10 : 3) * line_kinds(); ++number) {
        const LineOutcome outcome = run_line(draw_line(benchmark_seed, number), algorithm);
        CAPTURE(number, outcome.flags, outcome.truth.mbps, outcome.maximum_mbps);
        CHECK_FALSE(outcome.misleads());
        score.add(outcome);
        // When a bucket runs out, or other tests climb, what is in flight is lost whatever the search does.
        if (!contains(outcome.flags, "peak=") && !contains(outcome.flags, "uplink=")) alone.add(outcome);
    }
    if (!is_fast) return;
    CHECK(score.steady_right_and_valid >= 0.95 * score.idle_and_steady);
    CHECK(alone.gentle >= 0.95 * alone.lines);
}

TEST_CASE("B is doubted where jitter, pauses, a LAG, an uplink or traffic in a short queue misled it") {
    const auto [seed, number] = GENERATE(table<std::uint64_t, std::size_t>({{5, 44},
                                                                            {5, 124},
                                                                            {101, 1877},
                                                                            {102, 559},
                                                                            {102, 923},
                                                                            {200, 477},
                                                                            {200, 1461},
                                                                            {200, 1819},
                                                                            {210, 1737}}));
    const LineOutcome outcome = run_line(draw_line(seed, number), Algorithm::b);
    CAPTURE(outcome.flags);
    CHECK_FALSE(outcome.misleads());
}

TEST_CASE("fast is doubted where jitter far beyond the buffer kept it from filling the line") {
    const LineOutcome outcome = run_line(draw_line(7, GENERATE(652U, 752U)), Algorithm::fast);
    CAPTURE(outcome.flags);
    CHECK_FALSE(outcome.misleads());
}

TEST_CASE("a Maximum that jitter lifted is doubted, though it lifted the last seconds too") {
    const LineOutcome outcome =
        run_line({.link = "rate=162.685M,buffer=75.8ms,delay=4.98ms,jitter=45.1ms,seed=153192",
                  .direction = Direction::up},
                 Algorithm::fast);
    CHECK_FALSE(outcome.misleads());
}

TEST_CASE("jumbo packets, which take little from other traffic in a short queue, prove no line idle") {
    const HardLine line{.link = GENERATE("rate=8048.108M,up.cross=1009.222M,buffer=2.4ms,delay=37.44ms",
                                         "rate=1080M,up.cross=452M,buffer=2.1ms,delay=11.77ms"),
                        .direction = Direction::up,
                        .packet_size = 9000};
    CHECK(run_line(line, GENERATE(Algorithm::fast, Algorithm::b)).validity != Validity::valid);
}

TEST_CASE("a policer's bucket in one of B's last seconds is not taken for the line's rate") {
    const HardLine line{.link = "policer=4817.625M:1627p,delay=20.69ms", .packet_size = 9000};
    CHECK_FALSE(run_line(line, Algorithm::b).misleads());
}

TEST_CASE("a search that fills a line only in its last second says that a bucket could hide there") {
    const HardLine line{.link = "rate=2678M,peak=8800M,burst=6676ms,buffer=96ms,delay=5.56ms",
                        .packet_size = 9000};
    CHECK(run_line(line, Algorithm::b).is_blind);
}

TEST_CASE("a LAG's members are probed hard enough to rule out other traffic") {
    const LineOutcome outcome = run_line(draw_line(8, GENERATE(1865U, 7165U, 9365U)), Algorithm::fast);
    CAPTURE(outcome.flags);
    CHECK(outcome.validity == Validity::valid);
}

TEST_CASE("three tests at an uplink of just under their lines' sum are not told that it was their line") {
    const LineOutcome outcome = run_line(draw_line(9, 169), Algorithm::fast);
    CAPTURE(outcome.flags);
    CHECK_FALSE(outcome.misleads());
}

TEST_CASE("a pausing line's Maximum is a lower bound if the search may have missed its best second") {
    const LineOutcome outcome = run_line(draw_line(102, GENERATE(609U, 12109U)), Algorithm::fast);
    CAPTURE(outcome.flags);
    CHECK(outcome.validity == Validity::lower_bound);
}

TEST_CASE("on hard lines a search that ends early is right, or says so", "[grid]") {
    LineScore score;
    for (std::size_t number = 0; number < 5 * line_kinds(); ++number) {
        const LineOutcome outcome =
            run_line(draw_line(benchmark_seed, number), Algorithm::fast, "--until-stable");
        CAPTURE(number, outcome.flags, outcome.truth.mbps, outcome.maximum_mbps);
        CHECK_FALSE(outcome.misleads());
        score.add(outcome);
    }
    CHECK(score.ended_early >= score.lines / 3);
}

TEST_CASE("a line's truth is its parameters' arithmetic") {
    const auto truth = [](const char* spec) {
        return truth_of(parse_link_spec(spec), Direction::down, default_packet_size);
    };
    CHECK(truth("rate=100M,loss=1%").mbps == Approx(99));
    CHECK(truth("rate=100M,cross=30M").mbps == Approx(100));
    CHECK(truth("rate=100M,lag=7:1:2,peak=1G,burst=5s").mbps == Approx(300));
    CHECK(truth("rate=100M,pause=50ms:250ms").mbps == Approx(80));
    CHECK(truth("policer=100M:20p").admits(98.1));
    CHECK_FALSE(truth("policer=100M:20p").admits(97.9));
    CHECK_FALSE(truth("rate=100M").admits(102.1));
}

TEST_CASE("slow flows, with few packets in a trial, still show that a LAG carries no other traffic") {
    const LineOutcome outcome = run_line(draw_line(700, GENERATE(1415U, 4440U)), Algorithm::fast);
    CAPTURE(outcome.flags);
    CHECK(outcome.is_right);
    CHECK(outcome.validity == Validity::valid);
}

TEST_CASE("B takes neither a spent bucket nor a third of an uplink for the line's rate") {
    const LineOutcome outcome = run_line(draw_line(803, GENERATE(1318U, 194U)), Algorithm::b);
    CAPTURE(outcome.flags);
    CHECK(outcome.validity != Validity::valid);
}

}  // namespace loadline::testing
