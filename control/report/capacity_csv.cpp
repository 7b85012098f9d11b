// A capacity test as CSV: a row for each sub-interval.
#include "config/text.hpp"
#include "control/report/capacity.hpp"
#include "control/report/head.hpp"
#include "control/report/ports.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

Table::NamedCells csv_cells(const CapacityResult& result, const Phase& phase, const SubInterval& interval) {
    std::vector<std::string> codes;
    codes.reserve(phase.warnings.size());
    for (const Fault& warning : phase.warnings) codes.push_back(word_for(warning.code));
    return {
        {"start_time", phase.start_time.value_or("")},
        {"target", result.target},
        {"status", word_for(result.status)},
        {"phase", word_for(phase.phase)},
        {"direction", word_for(phase.direction)},
        {"algorithm", word_for(phase.algorithm)},
        {"start_s", exact(interval.start_s)},
        {"ip_mbps", exact(interval.ip_mbps)},
        {"udp_mbps", exact(interval.udp_mbps)},
        {"ethernet_mbps", exact(interval.ethernet_mbps)},
        {"received", exact_count(interval.received)},
        {"lost", exact_count(interval.lost)},
        {"reordered", exact_count(interval.reordered)},
        {"duplicated", exact_count(interval.duplicated)},
        {"errored", exact_count(interval.errored)},
        {"ce_marked", exact_count(interval.ce_marked)},
        {"local_drops", exact_count(interval.local_drops)},
        {"loss_ratio", exact(interval.loss_ratio)},
        {"meets_criteria", text_of(interval.meets_criteria)},
        {"is_maximum", text_of(phase.maximum && phase.maximum->start_s == interval.start_s)},
        {"rtt_min_s", exact(interval.rtt_min_s)},
        {"rtt_max_s", exact(interval.rtt_max_s)},
        {"owd_min_s", exact(interval.owd_min_s)},
        {"owd_mean_s", exact(interval.owd_mean_s)},
        {"owd_median_s", exact(interval.owd_median_s)},
        {"owd_p95_s", exact(interval.owd_p95_s)},
        {"pdv_p999_s", exact(interval.pdv_p999_s)},
        {"pdv_max_s", exact(interval.pdv_max_s)},
        {"delay_samples", exact_count(interval.delay_samples)},
        {"sender_shortfall", exact(interval.sender_shortfall)},
        {"stall_s", exact(interval.stall_s)},
        {"warnings", joined(codes, " ")},
        {"ignore", text_of(result.ignore)},
        {"note", result.note},
        {"lower_bound", text_of(phase.is_lower_bound())},
        {"duplex", text_of(phase.duplex)},
        {"subscriber", result.subscriber ? exact_count(result.subscriber->number) : ""},
    };
}

Table::NamedCells plan_cells(const ResultHead& result) {
    const SubscriptionResult own = result.subscription.value_or(SubscriptionResult{});
    const auto at_least = [](const PlanShare& reached) {
        return reached.share ? text_of(reached.at_least) : "";
    };
    return {{"appliance", result.appliance.value_or("")},
            {"subscriber_name", own.name},
            {"subscriber_group", own.group},
            {"down_plan_mbps", exact(own.down.plan_mbps)},
            {"down_share", exact(own.down.share)},
            {"down_at_least", at_least(own.down)},
            {"up_plan_mbps", exact(own.up.plan_mbps)},
            {"up_share", exact(own.up.share)},
            {"up_at_least", at_least(own.up)}};
}

// Scripts read columns by their place, so a new one goes last.
Table::NamedCells row_of(const CapacityResult& result, const Phase& phase, const SubInterval& interval) {
    Table::NamedCells cells = csv_cells(result, phase, interval);
    std::ranges::move(port_cells(result), std::back_inserter(cells));
    std::ranges::move(plan_cells(result), std::back_inserter(cells));
    cells.emplace_back("ended_early", text_of(phase.ended_early));
    cells.emplace_back("validity", word_for(phase.validity));
    cells.emplace_back("sustained_mbps", exact(phase.sustained_mbps));
    std::ranges::move(verdict_cells(result), std::back_inserter(cells));
    cells.emplace_back("stream", phase.stream.value_or(""));
    return cells;
}

}  // namespace

Table csv_table(const CapacityResult& result) {
    Table table = Table::headed_as(row_of({}, {}, {}));
    for (const Phase& phase : result.phases) {
        for (const SubInterval& interval : phase.sub_intervals) table.add(row_of(result, phase, interval));
    }
    return table;
}

}  // namespace loadline
