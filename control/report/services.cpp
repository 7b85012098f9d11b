#include "control/report/services.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/head.hpp"
#include "control/report/ports.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

// A terminal or a sheet of paper gets the longest events, and JSON has all.
constexpr std::size_t most_events_shown = 100;

using Steps = std::function<bool(const ServiceStep&)>;
using StepCells = std::function<Table::Row(const ServiceStep&)>;

bool is_long_run(const ServiceStep& step) {
    return step.name == StepKind::performance || step.name == StepKind::soak;
}

bool is_burst_step(const ServiceStep& step) {
    return step.name == StepKind::cbs || step.name == StepKind::ebs;
}

std::string heading_of(const ServiceResult& result) {
    return result.purpose == Purpose::soak ? "Soak test" : "Service activation test, following Y.1564";
}

std::string setting_of(const ServiceResult& result) {
    return fmt::format("{} from {} to {}, UDP over {}, {} timestamps", result.target,
                       result.start_time.value_or("an unknown time"),
                       result.end_time.value_or("an unknown time"), word_or(result.datapath, "no port"),
                       word_or(result.timestamps, "no"));
}

std::string time_text(Number seconds) {
    if (!seconds) return "-";
    return *seconds < 10 ? decimal(*seconds * 1e3, 1) + " ms" : decimal(seconds, 2) + " s";
}

Table table_of(const ServiceResult& result, Table::Row header, const Steps& takes,
               const StepCells& cells_of) {
    header.insert(header.begin() + 1, "Step");
    Table table{std::move(header), {}, 2};
    for (const ServiceReport& service : result.services) {
        for (const ServiceStep& step : service.steps) {
            if (!takes(step)) continue;
            Table::Row& row = table.rows.emplace_back(cells_of(step));
            row.insert(row.begin(),
                       {stream_text(service.name, step.direction),
                        word_for(step.name) + (step.colour ? " " + word_for(*step.colour) : "")});
        }
    }
    return table;
}

Table profile_table(const ServiceResult& result) {
    Table table{{"Service", "Verdict", "DSCP", "VLAN", "Priority", "Frames", "CIR Mbit/s", "EIR Mbit/s",
                 "CBS bytes", "EBS bytes", "Colour"},
                {},
                2};
    for (const ServiceReport& service : result.services) {
        for (const ServiceProfile& own : service.profiles)
            table.rows.push_back({stream_text(service.name, own.direction), word_or(service.verdict, "-"),
                                  whole(own.dscp), whole(own.vlan), whole(own.priority), own.frames,
                                  decimal(own.cir_mbps, 3), decimal(own.eir_mbps, 3), whole(own.cbs_bytes),
                                  whole(own.ebs_bytes), own.colour_aware ? "aware" : "blind"});
    }
    return table;
}

std::vector<Table> step_tables(const ServiceResult& result) {
    const auto rates = [&](const char* title, const Steps& takes) {
        return table_of(result,
                        {title, "Offered IR", "IR Mbit/s", "Line rate", "Lost", "Loss", "Delay ms",
                         "Jitter ms", "Verdict"},
                        takes, [](const ServiceStep& step) -> Table::Row {
                            return {decimal(step.offered_ir_mbps, 3), decimal(step.ir_mbps, 3),
                                    decimal(step.line_mbps, 3),       whole(step.lost),
                                    percent(step.loss_ratio),         milliseconds(step.delay.p999_s),
                                    milliseconds(step.jitter_s),      word_or(step.verdict, "-")};
                        });
    };
    std::vector<Table> tables{
        rates("Configuration",
              [](const ServiceStep& step) { return !is_long_run(step) && !is_burst_step(step); }),
        table_of(
            result, {"Profile found", "Policed IR Mbit/s", "Burst bytes", "Verdict"},
            [](const ServiceStep& step) { return is_burst_step(step) || step.name == StepKind::policing; },
            [](const ServiceStep& step) -> Table::Row {
                return {decimal(step.policed_ir_mbps, 3),
                        (step.burst_is_lower_bound ? "at least " : "") + whole(step.burst_bytes),
                        word_or(step.verdict, "-")};
            }),
        rates("All at once", is_long_run),
        table_of(result, {"Ranges", "Min IR", "Max IR", "Min delay ms", "Mean", "Max", "Sent", "Reordered"},
                 is_long_run,
                 [](const ServiceStep& step) -> Table::Row {
                     return {decimal(step.min_ir_mbps, 3),   decimal(step.max_ir_mbps, 3),
                             milliseconds(step.delay.min_s), milliseconds(step.delay.mean_s),
                             milliseconds(step.delay.max_s), whole(step.sent),
                             whole(step.reordered)};
                 }),
        table_of(result,
                 {"Seconds", "Measured", "Errored", "Severely", "Unavailable", "Not measured", "Availability",
                  "Outages", "Longest"},
                 is_long_run, [](const ServiceStep& step) -> Table::Row {
                     const SecondCounts& seconds = step.seconds;
                     return {whole(seconds.measured),
                             whole(seconds.errored),
                             whole(seconds.severely_errored),
                             whole(seconds.unavailable),
                             whole(seconds.unmeasured),
                             percent(step.availability),
                             whole(step.outages),
                             time_text(step.longest_outage_s)};
                 })};
    std::erase_if(tables, [](const Table& table) { return table.rows.empty(); });
    return tables;
}

Table event_table(const ServiceResult& result) {
    std::vector<Event> events = result.events;
    std::ranges::stable_sort(events, std::greater{}, [](const Event& each) {
        return std::pair{each.kind == EventKind::outage, each.duration_s};
    });
    events.resize(std::min(events.size(), most_events_shown));
    std::ranges::stable_sort(events, {}, &Event::time);
    Table table{{"Time, UTC", "Event"}, {}, 2};
    for (const Event& event : events) table.rows.push_back({event.time, event_text(event)});
    return table;
}

std::vector<std::string> notes_on(const ServiceResult& result) {
    std::vector<std::string> lines;
    if (const std::size_t more = result.events.size() - std::min(result.events.size(), most_events_shown);
        more + result.events_left_out != 0)
        lines.push_back(fmt::format("{} shorter events are only in the JSON, and {} more were not kept.",
                                    more, result.events_left_out));
    for (const ServiceReport& service : result.services) {
        for (const ServiceStep& step : service.steps) {
            if (is_burst_step(step) && !step.note.empty())
                lines.push_back(fmt::format("The {} of {}: {}.", word_for(step.name),
                                            stream_text(service.name, step.direction), step.note));
        }
    }
    lines.emplace_back(
        "IR is the information rate, of whole Ethernet frames. The line rate adds 20 bytes to each.");
    lines.push_back(
        fmt::format("Delay is the 99.9th percentile of one-way delay{}. Jitter is that less the least delay.",
                    result.one_clock ? "" : ", whose least is taken to be half of the least round trip"));
    lines.emplace_back(
        "A second is errored if it lost a frame, and severely if over half. Ten of those in a row begin "
        "unavailable time, which loss and delay leave out.");
    if (!result.note.empty()) lines.push_back("Note: " + result.note);
    return lines;
}

std::vector<Plot> timeline_plots(const ServiceResult& result, Direction direction) {
    std::vector<Plot> plots{{"Information rate", "s", "Mbit/s", {}},
                            {"Loss", "s", "%", {}},
                            {"Mean delay", "s", "ms", {}},
                            {"Greatest delay", "s", "ms", {}}};
    for (Plot& plot : plots) plot.title += ", " + word_for(direction);
    for (const ServiceReport& service : result.services) {
        for (const ServiceStep& step : service.steps) {
            if (step.direction != direction || step.timeline.empty()) continue;
            for (Plot& plot : plots) plot.series.push_back({service.name});
            for (const TimelinePoint& point : step.timeline) {
                const std::array<Number, 4> values{point.ir_mbps, point.loss_ratio, point.delay_mean_s,
                                                   point.delay_max_s};
                constexpr std::array scales{1.0, 100.0, 1e3, 1e3};
                for (std::size_t index = 0; index < plots.size(); ++index) {
                    if (values.at(index))
                        plots[index].series.back().points.emplace_back(point.start_s,
                                                                       *values.at(index) * scales.at(index));
                }
            }
        }
    }
    return plots;
}

Table::NamedCells step_cells(const ServiceResult& result, const std::string& service,
                             const ServiceStep& step) {
    return {{"start_time", result.start_time.value_or("")},
            {"target", result.target},
            {"service", service},
            {"step", word_for(step.name)},
            {"direction", word_for(step.direction)},
            {"colour", word_or(step.colour, "")},
            {"step_verdict", word_or(step.verdict, "")},
            {"duration_s", exact(step.duration_s)},
            {"offered_ir_mbps", exact(step.offered_ir_mbps)},
            {"ir_mbps", exact(step.ir_mbps)},
            {"line_mbps", exact(step.line_mbps)},
            {"policed_ir_mbps", exact(step.policed_ir_mbps)},
            {"burst_bytes", exact_count(step.burst_bytes)},
            {"sent", exact_count(step.sent)},
            {"lost", exact_count(step.lost)},
            {"loss_ratio", exact(step.loss_ratio)},
            {"delay_min_s", exact(step.delay.min_s)},
            {"delay_mean_s", exact(step.delay.mean_s)},
            {"delay_p999_s", exact(step.delay.p999_s)},
            {"delay_max_s", exact(step.delay.max_s)},
            {"jitter_s", exact(step.jitter_s)},
            {"errored_s", exact_count(step.seconds.errored)},
            {"severely_errored_s", exact_count(step.seconds.severely_errored)},
            {"unavailable_s", exact_count(step.seconds.unavailable)},
            {"unmeasured_s", exact_count(step.seconds.unmeasured)},
            {"availability", exact(step.availability)},
            {"outages", exact_count(step.outages)},
            {"longest_outage_s", exact(step.longest_outage_s)},
            {"note", result.note}};
}

}  // namespace

std::string event_text(const Event& event) {
    constexpr std::array names{
        "outage", "loss", "reordering", "step in the delay", "the far end was down", "the tester stalled"};
    std::string text = names.at(static_cast<std::size_t>(event.kind));
    if (event.direction != Direction::both)
        text += (event.kind == EventKind::tester_stall ? " on " : " of ") +
                stream_text(event.service, event.direction);
    if (event.duration_s) text += " for " + time_text(event.duration_s);
    if (event.resolution_s) text += " (within " + time_text(event.resolution_s) + ")";
    if (event.delay_change_s) text += fmt::format(" by {:+.3f} ms", *event.delay_change_s * 1e3);
    if (event.lost > 0U) text += fmt::format(", {} lost", *event.lost);
    if (event.reordered) text += fmt::format(", {} reordered", *event.reordered);
    return text;
}

std::string result_text(const ServiceResult& result) {
    const auto has_steps = [](const ServiceReport& service) {
        return std::ranges::any_of(service.steps, [](const ServiceStep& step) { return step.sent > 0U; });
    };
    if (result.error && std::ranges::none_of(result.services, has_steps)) return "";
    std::string out = verdict_text(result) + "\n" +
                      printable(fmt::format("{}: {}: {}", heading_of(result), setting_of(result),
                                            word_for(result.status))) +
                      "\n" + ports_and_warnings_text(result) + "\n" + profile_table(result).text();
    for (const Table& table : step_tables(result)) out += "\n" + table.text();
    out += "\n" + (result.events.empty() ? "There were no events.\n" : event_table(result).text()) + "\n";
    for (const std::string& line : notes_on(result)) out += printable(line) + "\n";
    return out;
}

std::string result_line(const ServiceResult& result) {
    return log_line_of(result, result.target,
                       fmt::format("; {} of {} service(s), {} event(s)", word_for(result.purpose),
                                   result.services.size(), result.events.size() + result.events_left_out));
}

Table csv_table(const ServiceResult& result) {
    Table table = Table::headed_as(step_cells(result, "", {}));
    for (const ServiceReport& service : result.services) {
        for (const ServiceStep& step : service.steps) table.add(step_cells(result, service.name, step));
    }
    const Table::NamedCells verdict = verdict_cells(result);
    table.add_columns({verdict.front(), verdict.back()});
    return table;
}

std::string result_html(const ServiceResult& result) {
    Page page{heading_of(result), setting_of(result)};
    add_verdict(page, result);
    if (result.error) page.verdict(Page::Tone::bad, "The test did not finish", {result.error->message});
    page.heading("Services");
    page.table(profile_table(result));
    for (const Table& table : step_tables(result)) page.table(table);
    page.paragraphs(notes_on(result));
    page.heading("Events");
    if (result.events.empty()) page.paragraphs({"There were none."});
    if (!result.events.empty()) page.table(event_table(result));
    for (const Direction direction : directions_of(Direction::both))
        page.plots(timeline_plots(result, direction));
    add_ports(page, result);
    add_closing(page, result.parameters);
    return page.html();
}

}  // namespace loadline
