#include "control/report/verdict.hpp"

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {

std::string value_text(Number value, Unit unit) {
    if (!value) return "-";
    switch (unit) {
        case Unit::mbps: return decimal(value, 2) + " Mbit/s";
        case Unit::seconds: return milliseconds(value) + " ms";
        case Unit::ratio: return fmt::format("{:.{}g}%", *value * 100, *value > 0.99 ? 7 : 4);
        case Unit::marks:
        case Unit::bytes:
        case Unit::frames: break;
    }
    return decimal(value, 0) + " " + word_for(unit);
}

std::string stream_text(const std::optional<std::string>& stream, Direction direction) {
    return (stream ? *stream + " " : "") + word_for(direction);
}

std::string name_of(const Check& check) {
    return (check.step ? *check.step + " " : "") + check.name + (check.stream ? " of " : " ") +
           stream_text(check.stream, check.direction);
}

std::string verdict_word(Verdict verdict) {
    std::string word = word_for(verdict);
    for (char& letter : word) letter = static_cast<char>(letter - 'a' + 'A');
    return word;
}

std::string check_text(const Check& check) {
    const std::string name = name_of(check);
    if (!check.measured) return name + " has no figure";
    return name + " is " + value_text(check.measured, check.unit) +
           (check.limit ? ", and its limit " + value_text(check.limit, check.unit) : "");
}

std::string verdict_line(Verdict verdict, const std::vector<Check>& checks) {
    const auto first = std::ranges::find(checks, verdict, &Check::verdict);
    if (first == checks.end()) return verdict_word(verdict);
    if (verdict == Verdict::pass) return "PASS: the test ran as ordered, and every limit held.";
    if (verdict == Verdict::inconclusive)
        return fmt::format("INCONCLUSIVE: {} ({}).", first->reason, check_text(*first));
    return fmt::format("{}: {}: {}.", verdict_word(verdict), check_text(*first), first->reason);
}

std::vector<std::string> reasons_of(const std::vector<Check>& checks) {
    std::vector<std::string> lines;
    for (const Check& check : checks) {
        if (check.verdict != Verdict::pass && !check.reason.empty())
            lines.push_back(check_text(check) + ": " + check.reason + ".");
    }
    return lines;
}

Table check_table(const std::vector<Check>& checks) {
    Table table{{"Check", "Verdict", "Limit", "Measured"}, {}, 2};
    for (const Check& check : checks) {
        const char* side = check.is_minimum() ? "at least " : "at most ";
        table.rows.push_back({name_of(check), word_for(check.verdict),
                              (check.limit ? side : "") + value_text(check.limit, check.unit),
                              value_text(check.measured, check.unit)});
    }
    return table;
}

std::string labels_text(const LabelSet& labels) {
    std::string text;
    for (const auto& [name, value] : labels) text += printable(name + ": " + value) + "\n";
    return text.empty() ? text : "\n" + text;
}

std::string verdict_text(const ResultHead& head) {
    std::string text;
    if (head.verdict) text += "\n" + printable(verdict_line(*head.verdict, head.checks)) + "\n";
    if (!head.checks.empty()) text += "\n" + check_table(head.checks).text();
    return text + labels_text(head.labels);
}

Page::Tone tone_of(Verdict verdict) {
    if (verdict == Verdict::fail) return Page::Tone::bad;
    return verdict == Verdict::pass ? Page::Tone::good : Page::Tone::doubtful;
}

void add_verdict(Page& page, const ResultHead& head) {
    // A page must fit the reasons above the fold, and the table has every check.
    constexpr std::size_t most_reasons = 6;
    if (head.verdict) {
        std::vector<std::string> reasons = reasons_of(head.checks);
        if (reasons.size() > most_reasons) {
            reasons[most_reasons - 1] =
                fmt::format("And {} more, in the table.", reasons.size() - most_reasons + 1);
            reasons.resize(most_reasons);
        }
        if (head.verdict == Verdict::pass) reasons = {"The test ran as ordered, and every limit held."};
        page.verdict(tone_of(*head.verdict), verdict_word(*head.verdict), reasons);
    }
    page.labels(head.labels);
    if (!head.checks.empty()) page.table(check_table(head.checks));
}

Table::NamedCells verdict_cells(const ResultHead& head) {
    std::vector<std::string> checks;
    for (const Check& check : head.checks)
        checks.push_back(word_for(check.verdict) + ": " + check_text(check));
    return {{"verdict", word_or(head.verdict, "")},
            {"checks", joined(checks, "; ")},
            {"labels", joined(spelt_labels(head.labels), "; ")}};
}

}  // namespace loadline
