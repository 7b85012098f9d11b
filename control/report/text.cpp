// A result for a terminal.
#include "config/text.hpp"

#include <fmt/core.h>

#include "control/report/capacity.hpp"
#include "control/report/conclusion.hpp"
#include "control/report/head.hpp"
#include "control/report/ports.hpp"
#include "control/report/result_tables.hpp"
#include "control/report/verdict.hpp"

namespace loadline {

std::string result_text(const CapacityResult& result) {
    if (result.phases.empty()) return verdict_text(result);
    std::string out = verdict_text(result) +
                      fmt::format("\n{}, {}, {} timestamps, {:g} s sub-intervals{}: {}\n",
                                  printable(result.target), result.start_time.value_or(""),
                                  word_or(result.timestamps, "no"), result.phases[0].sub_interval_s,
                                  result.phases[0].stream ? "" : " of " + result.phases[0].packets_text(),
                                  word_for(result.status));
    out += printable(conditions(result)) + "\n";
    out += ports_text(result);
    if (result.subscriber) out += printable("From " + name_of(*result.subscriber)) + "\n";
    for (const Table& table :
         {capacity_table(result), layer_table(result), delay_table(result), totals_table(result)})
        out += "\n" + table.text();
    for (const Phase& phase : result.phases) {
        if (phase.flows.size() > 1) out += "\n" + flow_table(phase).text();
    }
    std::vector<std::string> lines = findings(result);
    for (const std::string& warning : warnings(result)) lines.push_back("Warning " + warning);
    if (result.subscription) lines.push_back("Subscriber " + subscription_text(*result.subscription));
    if (!result.note.empty()) lines.push_back("Note: " + result.note);
    if (result.ignore) lines.emplace_back("This result is marked to be ignored.");
    // The verdict is repeated, since the first lines may have scrolled away.
    if (result.verdict) lines.push_back(verdict_line(*result.verdict, result.checks));
    if (!lines.empty()) out += "\n";
    for (const std::string& line : lines) out += printable(line) + "\n";
    out += "\n";
    for (const std::string& line : conclusions(result)) out += printable(line) + "\n";
    return out;
}

std::string result_line(const CapacityResult& result) {
    std::string figures;
    for (const Phase& phase : result.phases) {
        figures += fmt::format("; {} ({}) {}", name_of(phase), word_for(phase.algorithm), figure_text(phase));
        for (const Fault& warning : phase.warnings) figures += " [" + word_for(warning.code) + "]";
    }
    if (result.subscription) figures += "; " + subscription_text(*result.subscription);
    if (const auto& own = result.subscriber; own && own->failed_step)
        return log_line_of(result, name_of(*own), " at " + word_for(*own->failed_step));
    if (result.subscriber) return log_line_of(result, name_of(*result.subscriber), figures);
    // Several clients have one target, and only their addresses tell them apart.
    const bool names_client =
        result.role == Role::client && result.has_several_clients() && !result.phases.empty();
    return log_line_of(result, names_client ? result.phases[0].flows.at(0).client : result.target, figures);
}

}  // namespace loadline
