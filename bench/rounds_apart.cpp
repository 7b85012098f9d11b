#include "bench/rounds_apart.hpp"

#include <fmt/core.h>

#include "bench/placement.hpp"
#include "config/text.hpp"
#include "tests/support/process.hpp"

namespace loadline::bench {
namespace {

using Round = std::vector<Comparison>;

// A line of a round starts with this, and has tabs between its fields.
constexpr std::string_view round_mark = "round";

Round read_round(std::string_view output) {
    enum Field : std::uint8_t {
        mark,
        work_name,
        unit,
        target,
        places,
        ours,
        baseline_name,
        baseline,
        fields
    };
    Round round;
    for (const std::string_view line : split(output, '\n')) {
        const std::vector<std::string_view> views = split(line, '\t');
        if (views.size() != fields || views[mark] != round_mark) continue;
        const std::vector<std::string> cells{views.begin(), views.end()};
        Work work{.name = cells[work_name], .unit = cells[unit], .places = std::stoi(cells[places])};
        if (!cells[target].empty()) work.target = std::stod(cells[target]);
        round.push_back(
            {.work = work,
             .ours = {.by_round = {std::stod(cells[ours])}},
             .baseline = {.name = cells[baseline_name], .by_round = {std::stod(cells[baseline])}}});
    }
    return round;
}

Round round_apart(std::string_view benchmark) {
    const std::string self = std::filesystem::read_symlink("/proc/self/exe");
    testing::Process process{fmt::format("'{}' {} {}", self, one_round_flag, benchmark)};
    if (process.wait() != 0)
        throw std::runtime_error("a round failed: " + process.output() + process.errors());
    return read_round(process.output());
}

void compare_over(const std::vector<Round>& rounds, Findings& findings) {
    for (std::size_t row = 0; row < rounds.at(0).size(); ++row) {
        Comparison all = rounds[0][row];
        for (const Round& round : std::span{rounds}.subspan(1)) {
            all.ours.by_round.push_back(round.at(row).ours.by_round[0]);
            all.baseline.by_round.push_back(round.at(row).baseline.by_round[0]);
        }
        findings.compare(all.work, all.ours, all.baseline);
    }
}

}  // namespace

void print_round(const Findings& findings) {
    for (const Comparison& each : findings.comparisons()) {
        fmt::print("{}\t{}\t{}\t{}\t{}\t{}\t{}\t{}\n", round_mark, each.work.name, each.work.unit,
                   exact(each.work.target), each.work.places, each.ours.by_round.at(0), each.baseline.name,
                   each.baseline.by_round.at(0));
    }
}

void take_rounds_apart(std::string_view benchmark, unsigned count, Findings& findings) {
    std::vector<Round> rounds(count);
    std::ranges::generate(rounds, [&] { return round_apart(benchmark); });
    compare_over(rounds, findings);
}

void take_rounds_apart_across_cpus(std::string_view benchmark, unsigned count, Findings& findings) {
    const auto [distance, rounds] =
        at_one_distance<Round>(host_placement(), {[&] { return round_apart(benchmark); }}, count);
    name_distance(findings, distance);
    compare_over(rounds.front(), findings);
}

}  // namespace loadline::bench
