#include "control/report/plans.hpp"

namespace loadline {
namespace {

std::string tenths_of_percent(Number share) {
    return share ? decimal(*share * 100, 1) + "%" : "-";
}

Table::NamedCells shortfall_cells(const Shortfall& line) {
    return {{"subscriber", line.subscriber},         {"group", line.group},
            {"direction", word_for(line.direction)}, {"plan_mbps", exact(line.plan_mbps)},
            {"mean_share", exact(line.mean_share)},  {"best_share", exact(line.best_share)},
            {"tests", exact_count(line.tests)},      {"since", line.since},
            {"last_time", line.last_time},           {"subscriber_id", line.subscriber_id}};
}

}  // namespace

Table plan_table(const std::vector<PlanFigures>& groups) {
    Table table{{"Against plan", "Direction", "Met", "Under", "Inconclusive", "Mean Mbit/s", "Mean plan",
                 "Mean share"},
                {},
                2};
    for (const PlanFigures& each : groups) {
        table.rows.push_back({each.group.empty() ? "(no group)" : each.group, word_for(each.direction),
                              whole(each.met), whole(each.under), whole(each.inconclusive),
                              decimal(each.mean_mbps, 2), decimal(each.mean_plan_mbps, 2),
                              tenths_of_percent(each.mean_share)});
    }
    return table;
}

Table shortfall_table(const std::vector<Shortfall>& lines) {
    Table table{{"Stayed under plan", "Group", "Direction", "Since", "Tests", "Plan Mbit/s", "Mean share",
                 "Best share"},
                {},
                4};
    for (const Shortfall& line : lines) {
        const std::string id = line.subscriber_id == line.subscriber ? "" : " (" + line.subscriber_id + ")";
        table.rows.push_back({line.subscriber + id, line.group, word_for(line.direction),
                              line.since.substr(0, line.since.find('.')) + "Z", whole(line.tests),
                              decimal(line.plan_mbps, 2), tenths_of_percent(line.mean_share),
                              tenths_of_percent(line.best_share)});
    }
    return table;
}

Table shortfall_csv_table(const std::vector<Shortfall>& lines) {
    Table table = Table::headed_as(shortfall_cells({}));
    for (const Shortfall& line : lines) table.add(shortfall_cells(line));
    return table;
}

}  // namespace loadline
