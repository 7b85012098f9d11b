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
        {"Capacity", "Search", "Within 1% from s, worst", "Maximum, worst", "Loss, worst", "GB sent, mean"},
        {},
        2};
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
                                  error == -1 ? "none" : percent(error), percent(loss),
                                  decimal(bytes / 1e9, 3)});
        }
    }
    findings.tabulate("clean lines", table);
}

struct Scores {
    LineScore fast;
    LineScore b;
};

Table::Row row_of(const std::string& kind, const Scores& scores) {
    Table::Row row{kind, whole(scores.fast.lines)};
    for (const auto count : {&LineScore::right, &LineScore::silently_wrong, &LineScore::right_but_lower_bound,
                             &LineScore::right_but_doubted, &LineScore::gentle})
        row.push_back(fmt::format("{} / {}", scores.fast.*count, scores.b.*count));
    return row;
}

void on_hard_lines(Findings& findings, std::uint64_t seed) {
    std::vector<Scores> kinds(line_kinds());
    Scores all;
    for (std::size_t number = 0; number < drawn_lines; ++number) {
        const HardLine line = draw_line(seed, number);
        const LineOutcome fast = run_line(line, Algorithm::fast);
        const LineOutcome b = run_line(line, Algorithm::b);
        for (Scores* scores : {&kinds[number % kinds.size()], &all}) {
            scores->fast.add(fast);
            scores->b.add(b);
        }
        if (!fast.is_right && !fast.is_doubted) {
            fmt::print("Wrong with no warning, {:.2f} for {:.2f} Mbit/s: {}\n", fast.maximum_mbps,
                       fast.truth.mbps, fast.flags);
        }
    }
    Table table{{"Kind", "Lines", "Right", "Wrong, no warning", "Right, lower bound", "Right, warned",
                 "Lost at most 2%"}};
    for (std::size_t kind = 0; kind < kinds.size(); ++kind)
        table.rows.push_back(row_of(draw_line(seed, kind).kind, kinds[kind]));
    table.rows.push_back(row_of("all", all));
    findings.tabulate("hard lines", table);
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
