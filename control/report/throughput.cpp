#include "control/report/throughput.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/benchmarks.hpp"
#include "control/report/head.hpp"
#include "control/report/page.hpp"
#include "control/report/ports.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

struct Goal {
    const char* key;
    const char* title;
    Number SizeThroughput::*fps;
    std::optional<RateDetail> SizeThroughput::*detail;
};
static_assert(partial_loss == 0.005, "the heading below names it");
constexpr std::array goals{
    Goal{"lossless", "No loss", &SizeThroughput::lossless_fps, &SizeThroughput::lossless},
    Goal{"partial", "0.5% loss", &SizeThroughput::partial_fps, &SizeThroughput::partial}};

// The search did not narrow it down as far as usual.
bool is_a_range(const SizeThroughput& size, const Goal& goal) {
    constexpr double widest_figure = 1.02;
    const auto& detail = size.*goal.detail;
    return detail && detail->upper_fps > (size.*goal.fps).value_or(0) * widest_figure;
}

std::string fps_text(const SizeThroughput& size, const Goal& goal) {
    const auto& detail = size.*goal.detail;
    if (is_a_range(size, goal)) return decimal(size.*goal.fps, 0) + " to " + decimal(detail->upper_fps, 0);
    return (detail && detail->lower_bound ? "at least " : "") + decimal(size.*goal.fps, 0);
}

Table goal_table(const ThroughputResult& result, const Goal& goal) {
    const std::string latency = result.one_clock ? "Latency" : "RTT";
    Table table{{goal.title, "Frame bytes", "Frames/s", "Of line rate", "Ethernet Mbit/s", "IP Mbit/s",
                 latency + " min ms", "Mean", "Max", "Upper bound"}};
    for (const SizeThroughput& size : result.sizes) {
        const auto& given = size.*goal.detail;
        const RateDetail detail = given.value_or(RateDetail{});
        table.rows.push_back({word_for(size.direction), whole(size.frame_size), fps_text(size, goal),
                              detail.line_share ? decimal(*detail.line_share * 100, 2) + "%" : "-",
                              given ? decimal(detail.ethernet_mbps, 2) : "-",
                              given ? decimal(detail.ip_mbps, 2) : "-", milliseconds(detail.latency.min_s),
                              milliseconds(detail.latency.mean_s), milliseconds(detail.latency.max_s),
                              decimal(detail.upper_fps, 0)});
    }
    return table;
}

bool has_lower_bound(const SizeThroughput& size) {
    return std::ranges::any_of(goals, [&](const Goal& goal) {
        return (size.*goal.detail).value_or(RateDetail{}).lower_bound && !is_a_range(size, goal);
    });
}

std::vector<std::string> remarks_on(const ThroughputResult& result) {
    const auto any = [&](bool (*holds)(const SizeThroughput&)) {
        return std::ranges::any_of(result.sizes, holds);
    };
    std::vector<std::string> lines;
    for (const SizeThroughput& size : result.sizes) {
        if (size.lossless) continue;
        lines.push_back(fmt::format("{} bytes {}: {}.", size.frame_size, word_for(size.direction),
                                    size.error ? size.error->message : "frames were lost at every rate"));
    }
    if (any([](const SizeThroughput& size) {
            return is_a_range(size, goals[0]) || is_a_range(size, goals[1]);
        }))
        lines.emplace_back(
            "The device's limit lies within a range where the tester's own bursts may have caused the loss; "
            "give it idle CPUs.");
    if (any(has_lower_bound))
        lines.emplace_back(
            "\"At least\" is the tester's limit or --max-rate, and the device may carry more.");
    if (any([](const SizeThroughput& size) { return !size.line_fps; }))
        lines.emplace_back("The line rate is not known; give it with --line-rate.");
    if (any([](const SizeThroughput& size) { return size.direction == Direction::duplex; }))
        lines.emplace_back("In duplex each direction carries the rate, and the latency is the slower one's.");
    std::ranges::copy(omissions(result), std::back_inserter(lines));
    if (!result.note.empty()) lines.push_back("Note: " + result.note);
    return lines;
}

std::string title_of(const ThroughputResult& result) {
    return result.purpose == Purpose::rfc2544 ? "RFC 2544 benchmarks" : "RFC 2544 throughput";
}

std::string method_of(const ThroughputResult& result) {
    return fmt::format("{} at {}, UDP over {}, {} timestamps, confirmed in trials of {:g} s", result.target,
                       result.start_time.value_or("an unknown time"), word_or(result.datapath, "no port"),
                       word_or(result.timestamps, "no"), to_seconds(result.ordered().final_time));
}

Table::NamedCells size_cells(const ThroughputResult& result, const SizeThroughput& size) {
    Table::NamedCells cells{{"start_time", result.start_time.value_or("")},
                            {"target", result.target},
                            {"frame_size", exact_count(size.frame_size)},
                            {"direction", word_for(size.direction)},
                            {"line_fps", exact(size.line_fps)}};
    for (const Goal& goal : goals) {
        const auto& given = size.*goal.detail;
        const RateDetail detail = given.value_or(RateDetail{});
        const Table::NamedCells own{{"fps", exact(size.*goal.fps)},
                                    {"line_share", exact(detail.line_share)},
                                    {"ethernet_mbps", exact(detail.ethernet_mbps)},
                                    {"ip_mbps", exact(detail.ip_mbps)},
                                    {"lower_bound", text_of(detail.lower_bound)},
                                    {"latency_min_s", exact(detail.latency.min_s)},
                                    {"latency_mean_s", exact(detail.latency.mean_s)},
                                    {"latency_max_s", exact(detail.latency.max_s)}};
        for (const auto& [key, text] : own)
            cells.emplace_back(fmt::format("{}_{}", goal.key, key), given ? text : "");
    }
    cells.insert(cells.end(), {{"latency_is_round_trip", text_of(!result.one_clock)},
                               {"error", size.error ? word_for(size.error->code) : ""},
                               {"note", result.note}});
    if (result.purpose == Purpose::rfc2544)
        std::ranges::copy(benchmark_cells(size), std::back_inserter(cells));
    return cells;
}

std::vector<Plot> throughput_plots(std::vector<SizeThroughput> sizes, Direction direction) {
    std::erase_if(sizes, [&](const SizeThroughput& size) { return size.direction != direction; });
    std::ranges::sort(sizes, {}, &SizeThroughput::frame_size);
    const auto series = [&](const char* name, Plot::Style style,
                            const std::function<Number(const SizeThroughput&)>& value, double scale) {
        Plot::Series made{name, sizes.size() == 1 ? Plot::Style::points : style};
        for (const SizeThroughput& size : sizes) {
            if (const Number y = value(size)) made.points.emplace_back(size.frame_size, *y * scale);
        }
        return made;
    };
    const std::string way = ", " + word_for(direction);
    Plot rates{"Throughput" + way,
               "Frame bytes",
               "Frames/s",
               {series("Theoretical", Plot::Style::line, &SizeThroughput::line_fps, 1)}};
    Plot shares{"Share of line rate" + way, "Frame bytes", "%", {}};
    Plot latencies{"Mean latency" + way, "Frame bytes", "ms", {}};
    for (const Goal& goal : goals) {
        const auto detail = [&](const SizeThroughput& size) {
            return (size.*goal.detail).value_or(RateDetail{});
        };
        rates.series.push_back(series(goal.title, Plot::Style::points, goal.fps, 1));
        shares.series.push_back(series(
            goal.title, Plot::Style::line, [&](const auto& size) { return detail(size).line_share; }, 100));
        latencies.series.push_back(series(
            goal.title, Plot::Style::line, [&](const auto& size) { return detail(size).latency.mean_s; },
            1e3));
    }
    return {rates, shares, latencies};
}

}  // namespace

std::string result_text(const ThroughputResult& result) {
    if (result.sizes.empty()) return "";
    std::string out =
        verdict_text(result) + "\n" +
        printable(fmt::format("{} of {}: {}", title_of(result), method_of(result), word_for(result.status))) +
        "\n";
    out += ports_and_warnings_text(result);
    for (const Goal& goal : goals) out += "\n" + goal_table(result, goal).text();
    for (const Table& table : benchmark_tables(result)) out += "\n" + table.text();
    if (result.purpose == Purpose::rfc2544) out += "\nMethod:\n- " + joined(result.departures, "\n- ") + "\n";
    const std::vector<std::string> remarks = remarks_on(result);
    if (!remarks.empty()) out += "\n";
    for (const std::string& line : remarks) out += printable(line) + "\n";
    return out;
}

std::string result_line(const ThroughputResult& result) {
    std::string figures;
    for (const SizeThroughput& size : result.sizes)
        figures += fmt::format("; {} bytes {} {} frames/s", size.frame_size, word_for(size.direction),
                               fps_text(size, goals.front()));
    return log_line_of(result, result.target, figures);
}

Table csv_table(const ThroughputResult& result) {
    Table table = Table::headed_as(size_cells(result, {}));
    for (const SizeThroughput& size : result.sizes) table.add(size_cells(result, size));
    table.add_columns(port_cells(result));
    const Table::NamedCells verdict = verdict_cells(result);
    table.add_columns({verdict[2], verdict[0], verdict[1]});
    return table;
}

std::string result_html(const ThroughputResult& result) {
    Page page{title_of(result), method_of(result)};
    add_verdict(page, result);
    std::vector<std::string> remarks = remarks_on(result);
    if (result.error) remarks.insert(remarks.begin(), result.error->message);
    const bool is_sure = std::ranges::all_of(result.sizes, [](const SizeThroughput& size) {
        return size.lossless && !size.lossless->lower_bound && !has_lower_bound(size);
    });
    if (result.error) {
        page.verdict(Page::Tone::bad, "The test did not finish", remarks);
    } else {
        page.verdict(is_sure ? Page::Tone::good : Page::Tone::doubtful,
                     is_sure ? "Each size has its figure" : "Some sizes have no reliable figure", remarks);
    }
    for (const Goal& goal : goals) page.table(goal_table(result, goal));
    for (const Table& table : benchmark_tables(result)) page.table(table);
    for (const Direction direction : values_of<Direction>()) {
        if (std::ranges::count(result.sizes, direction, &SizeThroughput::direction) == 0) continue;
        std::vector<Plot> plots = throughput_plots(result.sizes, direction);
        plots.push_back(frame_loss_plot(result, direction));
        page.plots(plots);
    }
    page.folded_table("Trials", trial_table(result));
    if (!result.departures.empty()) page.heading("Method, and departures from RFC 2544");
    page.paragraphs(result.departures);
    add_ports(page, result);
    add_closing(page, result.parameters);
    return page.html();
}

}  // namespace loadline
