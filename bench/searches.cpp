// The searches in virtual time: on clean lines of every speed, on hard lines, and on recorded traces.
#include <set>

#include <fmt/core.h>

#include "bench/benchmarks.hpp"
#include "control/report/table.hpp"
#include "tests/support/line_score.hpp"
#include "tests/support/process.hpp"
#include "tests/support/search_trial.hpp"

namespace loadline::bench {
namespace {

using namespace testing;

constexpr std::size_t drawn_lines = 2000;

void on_clean_lines(Findings& findings) {
    Table table{
        {"Capacity", "Search", "Within 1% from, s", "Error of the Maximum", "Loss", "GB sent"}, {}, 2};
    for (const unsigned megabits : {5U, 100U, 1000U, 10'000U, 100'000U, 400'000U}) {
        for (const Algorithm algorithm : {Algorithm::fast, Algorithm::b, Algorithm::c}) {
            std::size_t arrival = 0;
            double error = 0;
            double loss = 0;
            double bytes = 0;
            for (const auto& [rtt, buffer] :
                 {std::pair{1ms, 2ms}, {1ms, 200ms}, {20ms, 2ms}, {20ms, 200ms}}) {
                const SearchScore result =
                    score({Rate::mbps(megabits), rtt, buffer}, algorithm, Rate::gbps(1));
                arrival = std::max(arrival, result.arrival().value_or(SIZE_MAX));
                error = std::abs(result.maximum - 1) > std::abs(error) ? result.maximum - 1 : error;
                loss = std::max(loss, result.loss);
                bytes += result.bytes_sent / 4;
            }
            table.rows.push_back({to_string(Rate::mbps(megabits)), word_for(algorithm),
                                  arrival == SIZE_MAX ? "never" : whole(arrival),
                                  error == -1 ? "no Maximum" : percent(error), percent(loss),
                                  decimal(bytes / 1e9, 3)});
        }
    }
    findings.tabulate("clean lines", table);
}

struct Scores {
    LineScore fast;
    LineScore b;
    LineScore until_stable;
};

Table::NamedCells against_b(const std::string& kind, const Scores& scores) {
    const auto both = [&](unsigned LineScore::*count) {
        return fmt::format("{} / {}", scores.fast.*count, scores.b.*count);
    };
    return {{"Kind", kind},
            {"Right", both(&LineScore::right)},
            {"Right and valid", both(&LineScore::right_and_valid)},
            {"Wrong and valid", both(&LineScore::wrong_and_valid)},
            {"Hidden in a fair queue", both(&LineScore::blind)},
            {"Idle and steady", whole(scores.fast.idle_and_steady)},
            {"Of those, right and valid", both(&LineScore::steady_right_and_valid)},
            {"Lost at most 2%", both(&LineScore::gentle)}};
}

Table::NamedCells bytes_spent(const std::string& kind, const Scores& scores) {
    return {{"Kind", kind},
            {"Ended early", whole(scores.until_stable.ended_early)},
            {"Within 4 s", whole(scores.until_stable.ended_within_4_s)},
            {"Right", whole(scores.until_stable.right)},
            {"Wrong and valid", whole(scores.until_stable.wrong_and_valid)},
            {"Hidden in a fair queue or a bucket", whole(scores.until_stable.blind)},
            {"GB sent", decimal(scores.until_stable.bytes_sent / 1e9, 1)},
            {"By a full test", decimal(scores.fast.bytes_sent / 1e9, 1)},
            {"By B", decimal(scores.b.bytes_sent / 1e9, 1)}};
}

void on_hard_lines(Findings& findings, std::uint64_t seed) {
    std::vector<Scores> kinds(line_kinds());
    Scores all;
    for (std::size_t number = 0; number < drawn_lines; ++number) {
        const HardLine line = draw_line(seed, number);
        const LineOutcome fast = run_line(line, Algorithm::fast);
        const LineOutcome b = run_line(line, Algorithm::b);
        const LineOutcome until_stable = run_line(line, Algorithm::fast, "--until-stable");
        for (Scores* scores : {&kinds[number % kinds.size()], &all}) {
            scores->fast.add(fast);
            scores->b.add(b);
            scores->until_stable.add(until_stable);
        }
        for (const LineOutcome* outcome : {&fast, &b, &until_stable}) {
            if (!outcome->misleads()) continue;
            fmt::print("Wrong and valid, {:.2f} for {:.2f} Mbit/s: {}\n", outcome->maximum_mbps,
                       outcome->truth.mbps, outcome->flags);
        }
    }
    for (const auto& [name, cells_of] :
         {std::pair{"hard lines", &against_b}, {"until stable", &bytes_spent}}) {
        Table table = Table::headed_as(cells_of("", {}));
        for (std::size_t kind = 0; kind < kinds.size(); ++kind)
            table.add(cells_of(draw_line(seed, kind).kind, kinds[kind]));
        table.add(cells_of("all", all));
        findings.tabulate(name, table);
    }
}

struct TraceScore {
    unsigned tests = 0;
    double shares = 0;
    double losses = 0;
    unsigned near = 0;
    unsigned gentle = 0;
    unsigned both = 0;

    void add(const LineOutcome& outcome) {
        const double share = outcome.maximum_mbps / outcome.truth.mbps;
        ++tests;
        shares += std::min(share, 1.0);
        losses += outcome.loss;
        near += share >= 0.93 ? 1 : 0;
        gentle += outcome.loss < 0.03 ? 1 : 0;
        both += share >= 0.93 && outcome.loss < 0.03 ? 1 : 0;
    }
    [[nodiscard]] Table::Row row(const std::string& name, Algorithm algorithm) const {
        return {
            name,        word_for(algorithm), whole(tests), percent(shares / tests), percent(losses / tests),
            whole(near), whole(gentle),       whole(both)};
    }
};

}  // namespace

void searches(Findings& findings) {
    on_clean_lines(findings);
    const char* seed = std::getenv("SEED");
    on_hard_lines(findings, seed == nullptr ? benchmark_seed : std::stoull(seed));
}

void recorded_traces(Findings& findings) {
    const char* folder = std::getenv("TRACES");
    if (folder == nullptr) throw std::invalid_argument("set TRACES to a folder of Mahimahi's trace files");
    const std::set<std::filesystem::path> files{std::filesystem::directory_iterator{folder}, {}};
    Table table{{"Trace", "Search", "Tests", "Of the best second, mean", "Loss, mean", "93% or more",
                 "Under 3% loss", "Both"},
                {},
                2};
    for (const Algorithm algorithm : {Algorithm::fast, Algorithm::b}) {
        TraceScore all;
        for (const std::filesystem::path& file : files) {
            TraceScore own;
            for (const HardLine& line : cut_trace(content_of(file))) {
                const LineOutcome outcome = run_line(line, algorithm);
                own.add(outcome);
                all.add(outcome);
            }
            if (own.tests != 0) table.rows.push_back(own.row(file.filename(), algorithm));
        }
        if (all.tests != 0) table.rows.push_back(all.row("all", algorithm));
    }
    findings.tabulate("traces", table);
}

}  // namespace loadline::bench
