#include "tests/support/result_check.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/sample.hpp"
#include "control/report/capacity.hpp"
#include "control/report/json.hpp"

// The views are read as text, as their users read them.
namespace loadline::testing {
namespace {

using Maxima = std::vector<double>;

// The number after `key`, wherever that follows `anchor`.
Maxima numbers_after(std::string_view text, std::string_view anchor, std::string_view key) {
    Maxima numbers;
    for (std::size_t at = text.find(anchor); at != std::string_view::npos; at = text.find(anchor, at + 1))
        numbers.push_back(std::strtod(text.data() + text.find(key, at) + key.size(), nullptr));
    return numbers;
}

Maxima in_json(const CapacityResult& result) {
    CapacityResult bare = result;
    for (Phase& phase : bare.phases) phase.flows.clear();
    return numbers_after(result_json(bare), "\"maximum\":{", "\"ip_mbps\":");
}

// A cell with a comma in it would shift the columns, so the rows are made with no text of the user's.
Maxima in_csv(CapacityResult result) {
    result.target.clear();
    result.note.clear();
    result.labels.clear();
    result.checks.clear();
    const std::string csv = csv_table(result).csv();
    const auto rows = split(csv, '\n');
    const auto header = split(rows.front(), ',');
    const auto column = [&](std::string_view name) {
        return static_cast<std::size_t>(std::ranges::find(header, name) - header.begin());
    };
    Maxima maxima;
    for (const std::string_view row : rows) {
        const auto cells = split(row, ',');
        if (cells.size() == header.size() && cells[column("is_maximum")] == "true")
            maxima.push_back(std::strtod(cells[column("ip_mbps")].data(), nullptr));
    }
    return maxima;
}

Maxima in_text(const CapacityResult& result) {
    Maxima maxima;
    const std::string text = result_text(result);
    for (std::string_view line : split(text, '\n')) {
        if (!line.starts_with("Downstream: ") && !line.starts_with("Upstream: ")) continue;
        line = line.substr(line.find(' ') + 1);
        if (line.starts_with("at least ")) line = line.substr(std::string_view{"at least "}.size());
        if (std::isdigit(line.front()) != 0 && line.find(" sent, ") == std::string_view::npos)
            maxima.push_back(std::strtod(line.data(), nullptr));
    }
    return maxima;
}

void compare(const char* view, const Maxima& shown, const Maxima& measured) {
    // The views for people have two decimals.
    const auto agree = [](double one, double other) { return std::abs(one - other) <= 0.00501; };
    if (!std::ranges::equal(shown, measured, agree))
        throw std::logic_error(fmt::format("the {} view gives another Maximum", view));
}

}  // namespace

void check_result(const Result& any) {
    const std::optional<Fault>& error = head_of(any).error;
    if (error && error->code == Code::inconsistent_result) throw std::logic_error(error->message);
    if (!std::holds_alternative<CapacityResult>(any)) return;
    const auto& result = std::get<CapacityResult>(any);
    Maxima all;
    Maxima headline;
    for (const Phase& phase : result.phases) {
        if (phase.maximum) all.push_back(phase.maximum->ip_mbps);
        if (phase.maximum && phase.phase == PhaseKind::search && &phase == result.main_phase(phase.direction))
            headline.push_back(phase.maximum->ip_mbps);
    }
    compare("JSON", in_json(result), all);
    compare("TR-181", numbers_after(result_tr181(result), "\"AtMax\":{", "\"MaxIPLayerCapacity\":"), all);
    compare("CSV", in_csv(result), all);
    compare("text", in_text(result), headline);
    const std::vector<Sample> samples = samples_of(result);
    for (std::size_t index = 0; index < result.phases.size(); ++index) {
        const Number capacity = samples.at(index).capacity_mbps;
        const Phase& phase = result.phases[index];
        if (!capacity) continue;
        const bool has_no_maximum = samples[index].kind == Sample::Kind::sustained_only;
        compare("long-term", {*capacity},
                {has_no_maximum ? phase.sustained_mbps.value() : phase.maximum.value().ip_mbps});
    }
}

}  // namespace loadline::testing
