// A result as one page.

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/capacity.hpp"
#include "control/report/conclusion.hpp"
#include "control/report/head.hpp"
#include "control/report/page.hpp"
#include "control/report/ports.hpp"
#include "control/report/result_tables.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

using Style = Plot::Style;

Plot::Series series_of(const Phase& phase, const char* name,
                       const std::function<Number(const SubInterval&)>& value, double scale) {
    Plot::Series series{name, Style::steps};
    for (const SubInterval& interval : phase.sub_intervals) {
        const Number y = value(interval);
        if (!y) continue;
        series.points.emplace_back(interval.start_s, *y * scale);
        series.points.emplace_back(interval.start_s + interval.length_s, *y * scale);
    }
    return series;
}

Plot::Series distribution_of(const DelaySummary& delay) {
    Plot::Series series{"Packets", Style::line};
    double packets = 0;
    for (const auto& [seconds, count] : delay.histogram) {
        packets += static_cast<double>(count);
        series.points.emplace_back(seconds * 1e3, 100 * packets / static_cast<double>(delay.samples));
    }
    if (series.points.size() == 1) series.style = Style::points;
    return series;
}

std::vector<Plot> plots_of(const Phase& phase) {
    Plot::Series sent{"Sent, per 50 ms"};
    for (const SenderRate& sample : phase.sender) sent.points.emplace_back(sample.start_s, sample.ip_mbps);
    const bool fell_short = std::ranges::any_of(
        phase.sub_intervals, [](const SubInterval& each) { return each.sender_shortfall > 0.001; });
    return {
        {"Rate", "s", "IP Mbit/s", {series_of(phase, "Received", &SubInterval::ip_mbps, 1), sent}},
        {"Loss", "s", "%", {series_of(phase, "Lost", &SubInterval::loss_ratio, 100)}},
        {"Delay",
         "s",
         "ms",
         {series_of(phase, "Least RTT", &SubInterval::rtt_min_s, 1e3),
          series_of(phase, "Greatest RTT", &SubInterval::rtt_max_s, 1e3),
          series_of(phase, "One-way variation", &SubInterval::pdv_max_s, 1e3)}},
        {"Delay distribution",
         "ms above the minimum",
         "% of packets at or under",
         {distribution_of(phase.delay)}},
        {"Load that the tester did not send in time",
         "s",
         "%",
         {fell_short ? series_of(phase, "Not sent", &SubInterval::sender_shortfall, 100) : Plot::Series{}}}};
}

Table sub_interval_table(const Phase& phase) {
    Table table{{"Start s", "IP Mbit/s", "Received", "Lost", "Reordered", "Duplicated", "Errored",
                 "RTT min ms", "RTT max ms", "PDV 99.9% ms", "Local drops", "Stall ms", "Criteria"}};
    for (const SubInterval& s : phase.sub_intervals) {
        table.rows.push_back({exact(s.start_s), decimal(s.ip_mbps, 2), whole(s.received), whole(s.lost),
                              whole(s.reordered), whole(s.duplicated), whole(s.errored),
                              milliseconds(s.rtt_min_s), milliseconds(s.rtt_max_s),
                              milliseconds(s.pdv_p999_s), whole(s.local_drops), milliseconds(s.stall_s),
                              s.meets_criteria ? "met" : "missed"});
    }
    return table;
}

void add_conclusions(Page& page, const CapacityResult& result) {
    std::vector<std::string> maxima;
    for (const Phase& phase : result.phases) {
        if (result.is_main(phase))
            maxima.push_back(figure_text(phase) + " " + stream_text(phase.stream, phase.direction));
    }
    std::vector<std::string> lines = conclusions(result);
    for (const std::string& finding : findings(result)) lines.push_back(finding);
    const std::vector<std::string> doubts = warnings(result);
    for (const std::string& warning : doubts) lines.push_back("Warning " + warning);
    if (result.error) lines.insert(lines.begin(), result.error->message);
    if (!result.note.empty()) lines.push_back("Note: " + result.note);
    if (result.ignore) lines.emplace_back("This result is marked to be ignored.");
    const auto is_valid = [](const Phase& phase) {
        return phase.phase != PhaseKind::search || phase.validity == Validity::valid;
    };
    const Page::Tone tone =
        std::ranges::all_of(result.phases, is_valid) ? Page::Tone::good : Page::Tone::doubtful;
    const char* ending = result.status == Ending::failed ? "The test failed" : "The test was interrupted";
    page.verdict(result.error ? Page::Tone::bad : tone, result.error ? ending : joined(maxima, "; "), lines);
}

}  // namespace

std::string result_html(const CapacityResult& result) {
    Page page{"Maximum IP-Layer Capacity",
              fmt::format("{} at {}", result.target, result.start_time.value_or("an unknown time"))};
    add_verdict(page, result);
    add_conclusions(page, result);
    if (result.subscription) {
        page.table({{"Subscriber, against plan", "Prefix"},
                    {{subscription_text(*result.subscription), result.subscription->prefix}},
                    2});
    }
    if (!result.phases.empty()) {
        for (const Table& table :
             {capacity_table(result), layer_table(result), delay_table(result), totals_table(result)})
            page.table(table);
    }
    for (const Phase& phase : result.phases) {
        page.heading(name_of(phase));
        page.plots(plots_of(phase));
        page.folded_table("Sub-intervals", sub_interval_table(phase));
        page.folded_table("Flows", flow_table(phase));
    }
    page.heading("Context");
    if (const auto& own = result.subscriber)
        page.table({{"From", "Set-up ms"}, {{name_of(*own), milliseconds(own->setup_s)}}});
    page.table({{"Appliance", "Software", "Role", "Timestamps", "Clocks", "Start", "End"},
                {{result.appliance.value_or("-"), result.software, word_for(result.role),
                  word_or(result.timestamps, "-"), result.one_clock ? "one" : "two",
                  result.start_time.value_or("-"), result.end_time.value_or("-")}},
                7});
    add_ports(page, result);
    add_closing(page, result.parameters);
    return page.html();
}

}  // namespace loadline
