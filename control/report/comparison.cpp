#include "control/report/comparison.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/json_codec.hpp"
#include "control/report/junit.hpp"
#include "control/report/verdict.hpp"

namespace loadline {

LOADLINE_JSON(ComparedFigure, name, unit, before, after, noise, change)
LOADLINE_JSON(Comparison, verdict, figures, differences)

namespace {

std::string difference_text(const ComparedFigure& figure) {
    if (!figure.before || !figure.after || *figure.before == 0) return "-";
    return fmt::format("{:+.1f}%", 100 * (*figure.after / *figure.before - 1));
}

std::string comparison_text(const Comparison& comparison) {
    constexpr std::array headlines{"the new result lacks a figure, or the tester held one back",
                                   "the new result is no worse", "the new result is worse"};
    Table table{{"Figure", "Change", "Old", "New", "Difference", "Noise"}, {}, 2};
    for (const ComparedFigure& figure : comparison.figures)
        table.rows.push_back({figure.name, word_for(figure.change), value_text(figure.before, figure.unit),
                              value_text(figure.after, figure.unit), difference_text(figure),
                              value_text(figure.noise, figure.unit)});
    std::string text = fmt::format("{}: {}.\n\n{}", verdict_word(comparison.verdict),
                                   headlines.at(static_cast<std::size_t>(comparison.verdict)), table.text());
    if (!comparison.differences.empty())
        text += "\nThe tests differ in " + printable(joined(comparison.differences, ", ")) + ".\n";
    return text;
}

std::string comparison_junit(const Comparison& comparison) {
    std::vector<JunitCase> cases;
    for (const ComparedFigure& figure : comparison.figures) {
        Verdict verdict = figure.change == Change::unknown ? Verdict::inconclusive : Verdict::pass;
        if (figure.change == Change::worse) verdict = Verdict::fail;
        cases.push_back(
            {figure.name, verdict,
             fmt::format("{}: it was {}, and is {}", word_for(figure.change),
                         value_text(figure.before, figure.unit), value_text(figure.after, figure.unit))});
    }
    cases.push_back({"all figures", comparison.verdict, word_for(comparison.verdict)});
    return cases_junit("compare", cases);
}

}  // namespace

std::string render(const Comparison& comparison, Format format) {
    if (format == Format::junit) return comparison_junit(comparison);
    if (format == Format::json) {
        Json json{{"schema", ResultHead{}.schema}, {"kind", "comparison"}};
        to_json(json, comparison);
        return dump(json, true) + "\n";
    }
    if (format != Format::csv) return comparison_text(comparison);
    Table table{{"name", "unit", "before", "after", "noise", "change"}};
    for (const ComparedFigure& figure : comparison.figures)
        table.rows.push_back({figure.name, word_for(figure.unit), exact(figure.before), exact(figure.after),
                              exact(figure.noise), word_for(figure.change)});
    return table.csv();
}

}  // namespace loadline
