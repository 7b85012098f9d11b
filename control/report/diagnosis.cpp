#include "control/report/diagnosis.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/head.hpp"
#include "control/report/page.hpp"
#include "control/report/ports.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

std::string model_line(const ModelSummary& model) {
    return fmt::format(
        "{} model, {} flow(s): window {}, run length {:.10g} ({:.3g} of the reference), {:.2f} Mbit/s of IP; "
        "a clean path passes at packet {}",
        word_for(model.name), model.flows, model.window, model.run_length, model.ratio_to_reference,
        model.ip_mbps, model.packets_to_pass);
}

Table plan_table(const DiagnosisResult& result) {
    Table table{
        {"Test", "Direction", "Stream of each flow", "Expected s", "Expected MB", "At most s"}, {}, 3};
    double seconds = 0;
    double megabytes = 0;
    double budget = 0;
    for (const DiagnosticTest& test : result.tests) {
        const Number volume =
            test.expected_bytes ? Number{static_cast<double>(*test.expected_bytes) / 1e6} : Number{};
        table.rows.push_back({word_for(test.name), word_for(test.direction), test.stream,
                              decimal(test.expected_s, 2), decimal(volume, 2), decimal(test.budget_s, 0)});
        seconds += test.expected_s.value_or(0);
        megabytes += volume.value_or(0);
        budget += test.budget_s;
    }
    table.rows.push_back({"all", "", "", decimal(seconds, 2), decimal(megabytes, 2), decimal(budget, 0)});
    return table;
}

Table verdict_table(const DiagnosisResult& result) {
    Table table{{"Test", "Direction", "Verdict", "Packets", "Marks", "Reordered"}, {}, 3};
    for (const DiagnosticTest& test : result.tests) {
        table.rows.push_back({word_for(test.name), word_for(test.direction), word_or(test.verdict, "-"),
                              whole(test.packets), whole(test.marks), whole(test.reordered)});
    }
    return table;
}

// A test that passed on its statistics needs no reason.
std::vector<std::string> reasons(const DiagnosisResult& result) {
    std::vector<std::string> lines;
    for (const DiagnosticTest& test : result.tests) {
        if (test.verdict != Verdict::pass || !test.expected_s)
            lines.push_back(
                fmt::format("{} {}: {}.", word_for(test.name), word_for(test.direction), test.reason));
    }
    if (!result.note.empty()) lines.push_back("Note: " + result.note);
    return lines;
}

Plot sprt_plot(const DiagnosticTest& test, const ModelSummary& model) {
    const double packets = static_cast<double>(test.packets.value_or(0)) / model.flows;
    const double end =
        std::max(packets, test.verdict == Verdict::fail ? 0 : static_cast<double>(model.packets_to_pass)) *
        1.1;
    Plot::Series marks{"Marks", Plot::Style::steps, {{0, 0}}};
    for (const std::uint64_t sequence : test.marked) {
        const double before = marks.points.back().second;
        marks.points.emplace_back(static_cast<double>(sequence), before);
        marks.points.emplace_back(static_cast<double>(sequence), before + 1);
    }
    marks.points.emplace_back(std::max(packets, marks.points.back().first), marks.points.back().second);
    return {
        fmt::format("{} {}: {}", word_for(test.name), word_for(test.direction), word_or(test.verdict, "")),
        "Packets",
        "Marks",
        {marks,
         {"Reject", Plot::Style::line, {{0, model.h}, {end, model.s * end + model.h}}},
         {"Accept", Plot::Style::line, {{0, -model.h}, {end, model.s * end - model.h}}}}};
}

}  // namespace

std::string result_text(const DiagnosisResult& result) {
    std::string text = model_line(result.model) + "\n\n";
    if (!result.verdict)
        return text + plan_table(result).text() +
               "\nA search of 2 s surveys each direction first, and sets the windows and the slowstart "
               "rate.\n";
    text = verdict_text(result) + "\n" + text + verdict_table(result).text() + "\n" +
           ports_and_warnings_text(result);
    for (const std::string& line : reasons(result)) text += printable(line) + "\n";
    return text + "Verdict: " + word_for(*result.verdict) + "\n";
}

std::string result_line(const DiagnosisResult& result) {
    return log_line_of(result, result.target, "; diagnosis " + word_or(result.verdict, "planned"));
}

Table csv_table(const DiagnosisResult& result) {
    Table table{{"start_time", "target", "name", "direction", "verdict", "packets", "marks", "reason",
                 "stream", "note"}};
    for (const DiagnosticTest& test : result.tests) {
        table.rows.push_back({result.start_time.value_or(""), result.target, word_for(test.name),
                              word_for(test.direction), word_or(test.verdict, ""), exact_count(test.packets),
                              exact_count(test.marks), test.reason, test.stream, result.note});
    }
    table.add_columns(port_cells(result));
    table.add_columns({verdict_cells(result).back()});
    return table;
}

std::string result_html(const DiagnosisResult& result) {
    const ModelSummary& model = result.model;
    Page page{"Model-based diagnosis (RFC 8337)",
              fmt::format("{} at {}", result.target, result.start_time.value_or("no time yet"))};
    if (result.verdict) {
        std::vector<std::string> lines = reasons(result);
        lines.insert(lines.begin(), model_line(model));
        page.verdict(tone_of(*result.verdict), verdict_word(*result.verdict), lines);
        page.labels(result.labels);
        page.table(check_table(result.checks));
        page.table(verdict_table(result));
    }
    std::vector<Plot> plots;
    for (const DiagnosticTest& test : result.tests) {
        if (test.packets && test.expected_s) plots.push_back(sprt_plot(test, model));
    }
    page.plots(plots);
    page.heading("The suite");
    page.table(plan_table(result));
    add_ports(page, result);
    add_closing(page, result.parameters);
    return page.html();
}

}  // namespace loadline
