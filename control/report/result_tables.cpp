#include "control/report/result_tables.hpp"

#include <map>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/analysis/lag.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

Table::Row capacity_row(const std::string& name, const Phase& phase,
                        const std::optional<SubInterval>& maximum) {
    const std::string flows = std::to_string(phase.flows.size());
    if (!maximum) return {name, word_for(phase.algorithm), flows, "-", "-", "-", "-", "-"};
    const bool is_lower_bound = phase.phase == PhaseKind::search && phase.is_lower_bound() && phase.maximum &&
                                maximum->start_s == phase.maximum->start_s;
    return {name,
            word_for(phase.algorithm),
            flows,
            (is_lower_bound ? "at least " : "") + decimal(maximum->ip_mbps, 2),
            decimal(maximum->loss_ratio, 6),
            delay_text(*maximum, maximum->rtt_min_s),
            delay_text(*maximum, maximum->rtt_max_s),
            fmt::format("{:g}", maximum->start_s)};
}

const char* climb_story(ClimbEnd cause) {
    switch (cause) {
        case ClimbEnd::none: break;
        case ClimbEnd::loss: return "ended on loss";
        case ClimbEnd::delay: return "ended on rising delay";
        case ClimbEnd::ce_marks: return "ended on CE marks";
        case ClimbEnd::lost_status: return "ended on lost feedback";
        case ClimbEnd::rate_limit: return "ended at the highest rate allowed";
        case ClimbEnd::sender: return "ended where the sender could go no faster";
    }
    return "had not ended";
}

// The causes that the test's evidence cannot tell apart from the line's own behaviour.
std::string blind_spots(const Phase& phase) {
    if (phase.phase == PhaseKind::fixed && phase.totals.lost > 0U && !phase.other_traffic)
        return "other traffic whose queue is no longer than the line's jitter";
    if (phase.phase != PhaseKind::search || phase.validity != Validity::valid || !phase.other_traffic)
        return "";
    std::vector<std::string> spots;
    if (phase.other_traffic->evidence == OtherTraffic::Evidence::rates)
        spots.push_back(
            fmt::format("other traffic of up to {:.1f}% of the line, or any that has a queue of its own",
                        100 * phase.other_traffic->unseen_share.value_or(0)));
    if (has_met_several_members(phase)) spots.emplace_back("a member of the LAG that no flow hashed to");
    const double full_s = phase.duration_s - phase.sustained_from_s.value_or(0);
    // A slow climb may fill the line only for the last seconds.
    if (phase.ended_early || full_s < phase.duration_s / 4)
        spots.push_back(fmt::format("a boost or a bucket that lasts for over {:g} s",
                                    phase.ended_early ? phase.duration_s : full_s));
    if (phase.payload != Payload::random) spots.emplace_back("compression, since the payload was not random");
    return joined(spots, "; or ");
}

}  // namespace

std::string name_of(const Phase& phase) {
    return word_for(phase.phase) + " " + stream_text(phase.stream, phase.direction) +
           (phase.duplex && !phase.stream ? ", duplex" : "");
}

std::string delay_text(const SubInterval& interval, Number seconds) {
    return seconds && interval.is_from_status_pdus() ? decimal(*seconds * 1e3, 0) : milliseconds(seconds);
}

Table capacity_table(const CapacityResult& result) {
    Table table{{"Phase", "Algorithm", "Flows", "Maximum IP Mbit/s", "Loss ratio", "RTT min ms", "RTT max ms",
                 "At s"},
                {},
                2};
    for (const Phase& phase : result.phases) {
        table.rows.push_back(capacity_row(name_of(phase), phase, phase.maximum));
        for (std::size_t i = 0; phase.modes.size() > 1 && i < phase.modes.size(); ++i) {
            const std::string name =
                fmt::format("  mode {} from {:g} s", i + 1, phase.modes[i].mode_start_s.value_or(0));
            table.rows.push_back(capacity_row(name, phase, phase.modes[i]));
        }
    }
    return table;
}

Table layer_table(const CapacityResult& result) {
    Table table{
        {"Mbit/s", "UDP maximum", "IP maximum", "Ethernet maximum", "IP highest", "IP mean", "IP sustained"}};
    for (const Phase& phase : result.phases) {
        const auto of = [](const std::optional<SubInterval>& interval, double SubInterval::*rate) {
            return decimal(interval ? Number{*interval.*rate} : Number{}, 2);
        };
        table.rows.push_back({name_of(phase), of(phase.maximum, &SubInterval::udp_mbps),
                              of(phase.maximum, &SubInterval::ip_mbps),
                              of(phase.maximum, &SubInterval::ethernet_mbps),
                              of(phase.highest, &SubInterval::ip_mbps),
                              decimal(phase.averages.mean_ip_mbps, 2), decimal(phase.sustained_mbps, 2)});
    }
    return table;
}

// Between two clocks only the variation means anything.
Table delay_table(const CapacityResult& result) {
    Table table{{result.one_clock ? "One-way delay, ms" : "Delay above minimum, ms", "Minimum", "Mean",
                 "Median", "95%", "99.9%", "Maximum", "Samples"}};
    for (const Phase& phase : result.phases) {
        const DelaySummary& delay = phase.delay;
        Table::Row& row = table.rows.emplace_back(Table::Row{name_of(phase)});
        for (const Number& value :
             {delay.min_s, delay.mean_s, delay.median_s, delay.p95_s, delay.p999_s, delay.max_s}) {
            const Number shown = value && !result.one_clock ? *value - delay.min_s.value_or(0) : value;
            row.push_back(
                shown ? delay_text(phase.sub_intervals.empty() ? SubInterval{} : phase.sub_intervals.front(),
                                   shown)
                      : "-");
        }
        row.push_back(whole(delay.samples));
    }
    return table;
}

Table totals_table(const CapacityResult& result) {
    Table table{{"Packets", "Sent", "Received", "Lost", "Reordered", "Duplicated", "Errored", "CE",
                 "Local drops", "Longest gap ms"}};
    for (const Phase& phase : result.phases) {
        const Totals& t = phase.totals;
        table.rows.push_back({name_of(phase), whole(t.sent), whole(t.received), whole(t.lost),
                              whole(t.reordered), whole(t.duplicated), whole(t.errored), whole(t.ce_marked),
                              whole(t.local_drops), milliseconds(phase.longest_gap_s)});
    }
    return table;
}

Table flow_table(const Phase& phase) {
    Table table{
        {"Flows of " + name_of(phase), "Server", "State", "Maximum IP Mbit/s", "Received", "Lost"}, {}, 3};
    for (const FlowResult& flow : phase.flows) {
        table.rows.push_back({flow.client, flow.server, flow.error ? word_for(flow.error->code) : "complete",
                              decimal(flow.maximum ? Number{flow.maximum->ip_mbps} : Number{}, 2),
                              whole(flow.totals.received), whole(flow.totals.lost)});
    }
    return table;
}

std::vector<std::string> findings(const CapacityResult& result) {
    std::vector<std::string> lines;
    for (const Phase& phase : result.phases) {
        if (phase.climb_ended_by)
            lines.push_back(
                fmt::format("{}: the climb {}.", name_of(phase), climb_story(*phase.climb_ended_by)));
        if (const std::string unseen = blind_spots(phase); !unseen.empty())
            lines.push_back(fmt::format("{}: the test could not have seen {}.", name_of(phase), unseen));
        if (const auto& verification = phase.verification) {
            lines.push_back(
                fmt::format("{}: {} Mbit/s is {}: {}.", name_of(phase), decimal(phase.rate_mbps, 2),
                            verification->qualified ? "verified" : "not verified", verification->reason));
        }
    }
    return lines;
}

std::vector<std::string> warnings(const CapacityResult& result) {
    std::vector<std::string> lines;
    for (const Phase& phase : result.phases) {
        for (const Fault& warning : phase.warnings)
            lines.push_back(
                fmt::format("{} ({}): {}", word_for(warning.code), name_of(phase), warning.message));
    }
    return lines;
}

}  // namespace loadline
