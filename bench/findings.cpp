#include "bench/findings.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline::bench {
namespace {

using Lines = std::vector<std::string>;

void say(const std::string& text) {
    fmt::print("{}", text);
    static_cast<void>(std::fflush(stdout));  // only so that rows show as they come
}

std::string markdown_of(const Table::Row& row) {
    return "| " + joined(row, " | ") + " |";
}

// Those of `old` that start with `own` give way to the table's.
Lines renewed(const Lines& old, const Table& table, const std::string& own) {
    Lines lines{markdown_of(table.header), "|"};
    for (std::size_t column = 0; column < table.header.size(); ++column) lines.back() += "---|";
    const auto is_own = [&](const std::string& line) { return line.starts_with(own); };
    const auto body = old.begin() + std::min(std::ssize(lines), std::ssize(old));
    const auto place = std::find_if(body, old.end(), is_own);
    lines.insert(lines.end(), body, place);
    for (const Table::Row& row : table.rows) lines.push_back(markdown_of(row));
    std::remove_copy_if(place, old.end(), std::back_inserter(lines), is_own);
    return lines;
}

void renew(std::string& page, const std::string& name, const Table& table, const std::string& own) {
    const std::string marker = "<!-- " + name + " -->\n";
    const std::size_t found = page.find(marker);
    if (found == std::string::npos) throw std::runtime_error("the page has no line " + marker);
    const std::size_t start = found + marker.size();
    Lines old;
    std::size_t end = start;
    for (const std::string_view line : split(std::string_view{page}.substr(start), '\n')) {
        if (!line.starts_with('|')) break;
        old.emplace_back(line);
        end += line.size() + 1;
    }
    page.replace(start, end - start, joined(renewed(old, table, own), "\n") + "\n");
}

}  // namespace

std::vector<Figures> take_turns(const std::vector<Contender>& contenders, Pace pace) {
    std::vector<Figures> all;
    all.reserve(contenders.size());
    for (const Contender& contender : contenders)
        all.push_back({contender.name, std::vector<double>(pace.rounds)});
    if (pace.warms_up) {
        for (const Contender& contender : contenders) contender.measure();
    }
    for (unsigned turn = 0; turn < pace.rounds * pace.turns; ++turn) {
        for (std::size_t i = 0; i < contenders.size(); ++i)
            all[i].by_round[turn / pace.turns] += contenders[i].measure() / pace.turns;
    }
    return all;
}

double median_of(std::vector<double> values) {
    std::ranges::sort(values);
    return values.at(values.size() / 2);
}

void Findings::qualify(const std::string& condition) {
    name_ += ", " + condition;
    say(name_ + ":\n");
}

void Findings::compare(const Work& work, const Figures& ours, const Figures& baseline) {
    comparisons_.push_back({work, ours, baseline});
    std::vector<double> ratios(ours.by_round.size());
    std::ranges::transform(ours.by_round, baseline.by_round, ratios.begin(), std::divides{});
    const auto [least, most] = std::ranges::minmax(ratios);
    const std::string ratio = decimal(median_of(ratios), work.places);
    const std::string range = decimal(least, work.places) + " to " + decimal(most, work.places);
    const std::string own = decimal(median_of(ours.by_round), 2) + " " + work.unit;
    const std::string other = decimal(median_of(baseline.by_round), 2) + ", " + baseline.name;
    const bool is_missed = median_of(ratios) < work.target;
    const std::string target = work.target ? fmt::format("{:g}", *work.target) : "";
    say(fmt::format("{}\n  {} against {}: {}x ({}){}{}\n", work.name, own, other, ratio, range,
                    work.target ? "; the target is " + target : "", is_missed ? ", which is missed" : ""));
    add_row("ratios", {{"Work", work.name},
                       {"loadline", own},
                       {"Baseline", other},
                       {"Ratio", is_missed ? "**" + ratio + "**" : ratio},
                       {"Range", range},
                       {"Target", target}});
}

void Findings::note(const std::string& work, const std::string& result) {
    say(work + "\n  " + result + "\n");
    add_row("results", {{"Work", work}, {"Result", result}});
}

void Findings::tabulate(const std::string& name, const Table& table) {
    say("\n" + table.text());
    own_tables_[name] = table;
}

void Findings::leave_out(const std::string& remedy) {
    say(remedy + "\n");
    is_whole_ = false;
}

void Findings::add_row(const std::string& table, Table::NamedCells cells) {
    cells.insert(cells.begin(), {"Name", name_});
    shared_tables_.try_emplace(table, Table::headed_as(cells)).first->second.add(cells);
}

std::string Findings::written_into(std::string page) const {
    if (!is_whole_) throw std::runtime_error("some of its rows, so the page keeps those that it has");
    for (const auto& [name, table] : shared_tables_) renew(page, name, table, "| " + name_ + " |");
    for (const auto& [name, table] : own_tables_) renew(page, name, table, "|");
    return page;
}

}  // namespace loadline::bench
