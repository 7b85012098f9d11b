#include "control/report/long_term.hpp"

#include <utility>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/formats.hpp"
#include "control/report/head.hpp"
#include "control/report/json_codec.hpp"
#include "control/report/page.hpp"
#include "control/report/plans.hpp"

namespace loadline {

LOADLINE_JSON(CapacityPoint, time_s, ip_mbps, moving_average_mbps, changed)
LOADLINE_JSON(Transfer, packets, lost, errored, loss_ratio, errored_ratio, recounted_loss_ratio,
              delay_samples, histogram_samples, delay_is_estimated, delay_min_s, delay_mean_s, delay_median_s,
              delay_p95_s, delay_p999_minus_min_s)
LOADLINE_JSON(Group, target, direction, dscp, phases, no_connectivity, tester_limited, other_failures,
              capacity_samples, changes, min_mbps, mean_mbps, max_mbps, range_mbps, max_min_ratio,
              moving_average_mbps, available_min_mbps, available_mean_mbps, utilisation_mean, utilisation_max,
              objective_share, no_connectivity_share, packets, lost, errored, loss_ratio, errored_ratio,
              recounted_loss_ratio, delay_samples, histogram_samples, delay_is_estimated, delay_min_s,
              delay_mean_s, delay_median_s, delay_p95_s, delay_p999_minus_min_s, streams, series,
              lower_bounds, no_maximum, unknown_share, searches, fixed_rates, other_loads)
LOADLINE_JSON(ExcludedResults, id, reason, results)
LOADLINE_JSON(LongTermReport, schema, results, ignored, excluded, exclusions, first_time, last_time,
              oldest_time, starts_before_oldest, aggregates, plans, under_plan)

namespace {

constexpr std::size_t most_plotted_groups = 24;
constexpr std::size_t most_plotted_points = 2000;
constexpr std::size_t frequency_bins = 30;

std::string name_of(const Group& group) {
    return group.target ? fmt::format("{} {} DSCP {}", *group.target, word_for(group.direction),
                                      group.dscp.value_or(0))
                        : "all " + word_for(group.direction);
}

void add_transfer(const std::string& name, const Transfer& transfer, Table& loss, Table& delay) {
    if (transfer.packets == 0) return;
    loss.rows.push_back({name, whole(transfer.packets), percent(transfer.loss_ratio),
                         percent(transfer.errored_ratio), percent(transfer.recounted_loss_ratio)});
    const char* source = transfer.delay_is_estimated ? "RTT/2" : "one clock";
    delay.rows.push_back({name, whole(transfer.delay_samples), milliseconds(transfer.delay_min_s),
                          milliseconds(transfer.delay_mean_s), milliseconds(transfer.delay_median_s),
                          milliseconds(transfer.delay_p95_s), milliseconds(transfer.delay_p999_minus_min_s),
                          transfer.delay_min_s ? source : "-"});
}

std::vector<Table> tables_of(const LongTermReport& report) {
    Table capacity{{"Capacity, IP Mbit/s", "Samples", "Minimum", "Mean", "Maximum", "Range", "Max/min",
                    "Moving average", "Changes", "No maximum", "Lower bounds"}};
    Table time{{"Time", "Phases", "Met objective", "No connectivity", "Unknown", "Tester limited",
                "Other failures", "Other loads", "Available Mbit/s", "Utilisation"}};
    Table loss{{"Loss", "Packets", "Lost", "Errored", "Lost by the waiting time"}};
    Table delay{{"One-way delay, ms", "Samples", "Minimum", "Mean", "Median", "95%", "99.9% - minimum",
                 "Minimum from"}};
    for (const auto* groups : {&report.aggregates, &report.groups}) {
        for (const Group& g : *groups) {
            capacity.rows.push_back({name_of(g), whole(g.capacity_samples), decimal(g.min_mbps, 2),
                                     decimal(g.mean_mbps, 2), decimal(g.max_mbps, 2),
                                     decimal(g.range_mbps, 2), decimal(g.max_min_ratio, 3),
                                     decimal(g.moving_average_mbps, 2), whole(g.changes), whole(g.no_maximum),
                                     whole(g.lower_bounds)});
            time.rows.push_back({name_of(g), whole(g.phases), percent(g.objective_share),
                                 percent(g.no_connectivity_share), percent(g.unknown_share),
                                 whole(g.tester_limited), whole(g.other_failures), whole(g.other_loads),
                                 decimal(g.available_mean_mbps, 2), percent(g.utilisation_mean)});
            add_transfer(name_of(g) + ", fixed rates", g.fixed_rates, loss, delay);
            add_transfer(name_of(g) + ", searches", g.searches, loss, delay);
        }
    }
    Table streams{{"Streams", ""}, {}, 2};
    for (const Group& group : report.aggregates) {
        for (const std::string& stream : group.streams)
            streams.rows.push_back({word_for(group.direction), stream});
    }
    Table exclusions{{"Exclusion", "Reason", "Results"}, {}, 2};
    for (const auto& [id, reason, results] : report.exclusions)
        exclusions.rows.push_back({id, reason, whole(results)});
    std::vector<Table> tables{exclusions, plan_table(report.plans), shortfall_table(report.under_plan)};
    for (Table* table : {&capacity, &time, &loss, &delay, &streams}) tables.push_back(std::move(*table));
    std::erase_if(tables, [](const Table& table) { return table.rows.empty(); });
    return tables;
}

std::string scope_of(const LongTermReport& report) {
    std::string scope =
        fmt::format("{} results from {} to {}; {} more are marked to be ignored", report.results,
                    report.first_time.value_or("-"), report.last_time.value_or("-"), report.ignored);
    if (report.excluded != 0) scope += fmt::format(", and {} are excluded", report.excluded);
    if (report.starts_before_oldest)
        scope +=
            "; the period starts before the oldest stored result, of " + report.oldest_time.value_or("-");
    for (const auto& [name, value] : report.parameters) {
        const bool is_idle = name.starts_with("plan_")
                                 ? report.plans.empty()
                                 : name == "under_plan" || (report.is_of_plans_alone &&
                                                            (name == "average_over" || name == "change"));
        if (text_of(value) != "-" && !is_idle) scope += fmt::format("; {} {}", name, text_of(value));
    }
    return scope;
}

std::string cell_of(const Json& value) {
    if (value.is_null()) return "";
    return value.is_string() ? value.get<std::string>() : dump(value);
}

Table::NamedCells csv_cells(Group group) {
    const std::string streams = joined(group.streams, "; ");
    group.series.clear();
    Json json = group;
    json["streams"] = streams;
    json.erase("series");
    for (const std::string kind : {"searches", "fixed_rates"}) {
        const Json transfer = json.at(kind);
        json.erase(kind);
        for (const auto& entry : transfer.items()) json[kind + "_" + entry.key()] = entry.value();
    }
    // Scripts read columns by their place.
    json.erase("other_loads");
    json["other_loads"] = group.other_loads;
    Table::NamedCells cells;
    for (const auto& entry : json.items()) cells.emplace_back(entry.key(), cell_of(entry.value()));
    return cells;
}

// This and the next function write one group at a time, since a group's cells or JSON tree take several times
// the memory of its text.
std::string csv_of(const LongTermReport& report) {
    std::string text = Table::headed_as(csv_cells({})).csv();
    for (const auto* groups : {&report.aggregates, &report.groups}) {
        for (const Group& group : *groups) {
            Table row;
            row.add(csv_cells(group));
            text += row.csv(false);
        }
    }
    return text;
}

std::string json_text_of(const LongTermReport& report) {
    Json head = report;
    head["parameters"] = json_of(report.parameters);
    std::string text = dump(head);
    text.back() = ',';
    text += R"("groups":[)";
    for (const Group& group : report.groups) text.append(text.ends_with('[') ? "" : ",").append(dump(group));
    text += "]}\n";
    return text;
}

// A long series is thinned, but its flagged changes are kept, up to the same number again.
Plot time_series(const Group& group) {
    Plot plot{.title = "Capacity of " + name_of(group),
              .x_label = "UTC",
              .y_label = "IP Mbit/s",
              .series = {{"Test", Plot::Style::points},
                         {"Moving average"},
                         {"Substantial change", Plot::Style::points}},
              .x_is_time = true};
    for (std::size_t i = 0; i < group.series.size(); ++i) {
        const CapacityPoint& point = group.series[i];
        const bool kept = i % (group.series.size() / most_plotted_points + 1) == 0;
        const bool flagged = point.changed && plot.series[2].points.size() < most_plotted_points;
        if (flagged || kept) plot.series[flagged ? 2 : 0].points.emplace_back(point.time_s, point.ip_mbps);
        if (kept) plot.series[1].points.emplace_back(point.time_s, point.moving_average_mbps);
    }
    return plot;
}

Plot frequencies(const Group& of, const std::vector<Group>& groups) {
    Plot::Series bars{"Tests", Plot::Style::bars};
    const double width = of.max_mbps.value_or(0) / (frequency_bins - 1);
    for (std::size_t bin = 0; width > 0 && bin < frequency_bins; ++bin)
        bars.points.emplace_back(static_cast<double>(bin) * width, 0);
    for (const Group& group : groups) {
        if (group.direction != of.direction || (of.target && &group != &of)) continue;
        for (const CapacityPoint& point : group.series)
            ++bars.points.at(static_cast<std::size_t>(std::lround(point.ip_mbps / width))).second;
    }
    return {"Frequency in " + name_of(of), "IP Mbit/s", "Tests", {bars}};
}

}  // namespace

std::string render(const LongTermReport& report, Format format) {
    refuse_format(format, {Format::tr181, Format::junit}, "long-term report");
    if (format == Format::csv)
        return report.is_of_plans_alone ? shortfall_csv_table(report.under_plan).csv() : csv_of(report);
    if (format == Format::json) return json_text_of(report);
    std::string text = printable(scope_of(report)) + "\n";
    for (Table& table : tables_of(report)) text.append("\n").append(std::exchange(table, {}).text());
    if (report.is_of_plans_alone && report.under_plan.empty())
        text += report.plans.empty()
                    ? "\nNo search here is of a subscriber with a plan; check the names and the range.\n"
                    : "\nNo subscriber has stayed under plan.\n";
    return text;
}

std::string long_term_html(const LongTermReport& report) {
    Page page{"Long-term report", scope_of(report)};
    for (const Table& table : tables_of(report)) page.table(table);
    if (report.is_of_plans_alone) return page.html();
    std::vector<Plot> plots;
    for (const Group& group : report.aggregates) plots.push_back(frequencies(group, report.groups));
    for (std::size_t i = 0; i < std::min(report.groups.size(), most_plotted_groups); ++i) {
        plots.push_back(time_series(report.groups[i]));
        plots.push_back(frequencies(report.groups[i], report.groups));
    }
    page.heading(
        report.groups.size() > most_plotted_groups
            ? fmt::format("Plots of the first {} groups; name a target for the others", most_plotted_groups)
            : "Plots");
    page.plots(plots);
    return page.html();
}

}  // namespace loadline
