// The searches in virtual time: on clean lines of every speed, on hard lines, and on recorded traces.
#include <fcntl.h>

#include <fstream>
#include <list>
#include <set>
#include <thread>

#include <fmt/core.h>

#include "bench/benchmarks.hpp"
#include "control/report/table.hpp"
#include "dataplane/host/descriptor.hpp"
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
            {"Hidden", both(&LineScore::blind)},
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
            {"Hidden", whole(scores.until_stable.blind)},
            {"GB sent", decimal(scores.until_stable.bytes_sent / 1e9, 1)},
            {"By a full test", decimal(scores.fast.bytes_sent / 1e9, 1)},
            {"By B", decimal(scores.b.bytes_sent / 1e9, 1)}};
}

struct LineRuns {
    LineFigures fast, b, until_stable;
};

LineFigures figures_of(const LineOutcome& outcome) {
    if (outcome.misleads()) {
        fmt::print("Wrong and valid, {:.2f} for {:.2f} Mbit/s: {}\n", outcome.maximum_mbps,
                   outcome.truth.mbps, outcome.flags);
    }
    return static_cast<const LineFigures&>(outcome);
}

// A virtual lab holds DPDK's state, so each CPU gets a process of its own.
std::vector<LineRuns> run_on_every_cpu() {
    const unsigned cpus = std::thread::hardware_concurrency();
    const TemporaryFolder folder;
    std::list<Process> processes;
    for (unsigned cpu = 0; cpu < cpus; ++cpu) {
        processes.emplace_back(fmt::format("'{}' {} {} {} {}",
                                           std::filesystem::read_symlink("/proc/self/exe").string(),
                                           hard_lines_flag, cpu, cpus, folder / "runs"));
    }
    for (Process& process : processes) {
        if (process.wait(24h) != 0) throw std::runtime_error("a simulation failed: " + process.errors());
        fmt::print("{}", process.output());
    }
    std::vector<LineRuns> runs(drawn_lines);
    std::ifstream{folder / "runs", std::ios::binary}.read(reinterpret_cast<char*>(runs.data()),
                                                          drawn_lines * sizeof(LineRuns));
    return runs;
}

std::uint64_t seed_of_lines() {
    const char* seed = std::getenv("SEED");
    return seed == nullptr ? benchmark_seed : std::stoull(seed);
}

void on_hard_lines(Findings& findings) {
    const std::vector<LineRuns> runs = run_on_every_cpu();
    std::vector<Scores> kinds(line_kinds());
    Scores all;
    for (std::size_t number = 0; number < drawn_lines; ++number) {
        for (Scores* scores : {&kinds[number % kinds.size()], &all}) {
            scores->fast.add(runs[number].fast);
            scores->b.add(runs[number].b);
            scores->until_stable.add(runs[number].until_stable);
        }
    }
    Table by_kind = Table::headed_as(against_b("", {}));
    for (std::size_t kind = 0; kind < kinds.size(); ++kind)
        by_kind.add(against_b(draw_line(seed_of_lines(), kind).kind, kinds[kind]));
    by_kind.add(against_b("all", all));
    findings.tabulate("hard lines", by_kind);
    Table early = Table::headed_as(bytes_spent("", {}));
    early.add(bytes_spent("all", all));
    findings.tabulate("until stable", early);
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
    on_hard_lines(findings);
}

void run_hard_lines(std::size_t first, std::size_t step, const std::string& file) {
    const Descriptor output{open(file.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600)};
    for (std::size_t number = first; number < drawn_lines; number += step) {
        const HardLine line = draw_line(seed_of_lines(), number);
        const LineRuns runs{figures_of(run_line(line, Algorithm::fast)),
                            figures_of(run_line(line, Algorithm::b)),
                            figures_of(run_line(line, Algorithm::fast, "--until-stable"))};
        if (pwrite(output.get(), &runs, sizeof runs, static_cast<off_t>(number * sizeof runs)) != sizeof runs)
            throw std::runtime_error(file + " cannot be written");
    }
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
            for (const HardLine& line : cut_trace(content_of(file))) all.add(run_line(line, algorithm));
        }
        if (all.tests != 0) table.rows.push_back(all.row("all", algorithm));
    }
    findings.tabulate("traces", table);
}

}  // namespace loadline::bench
