#include "control/web/history_routes.hpp"

#include <fmt/core.h>

#include "config/range.hpp"
#include "control/appliance/appliance.hpp"
#include "control/report/formats.hpp"
#include "control/report/long_term.hpp"
#include "control/report/plans.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline {

LOADLINE_JSON(ResultSummary, id, verdict, checks, figure, down_validity, up_validity, labels, start_time,
              target, role, status, error, note, ignore, excluded, down_mbps, up_mbps, warnings,
              down_lower_bound, up_lower_bound, appliance, subscriber, subscriber_id, group, down_plan_mbps,
              up_plan_mbps, down_share, up_share, down_at_least, up_at_least)
LOADLINE_JSON(ApplianceStatus, name, software, last_seen, last_result, waiting)

namespace {

constexpr unsigned largest_page = 1000;
constexpr unsigned usual_page = 50;

bool is_of_the_fleet(const Call& call) {
    return call.request.path.starts_with("/api/v1/fleet");
}

History history_of(const Call& call) {
    return is_of_the_fleet(call) ? call.appliance.fleet_history(call.request.stop)
                                 : call.appliance.own_history(call.request.stop);
}

unsigned take_limit(Call& call) {
    const auto text = call.take("limit");
    if (!text) return usual_page;
    return static_cast<unsigned>(
        with_place("limit", [&] { return in_range(parse_count(*text), 1, largest_page); }));
}

Selection take_selection(Call& call) {
    Selection selection{.target = call.take("target").value_or(""),
                        .subscriber = call.take("subscriber").value_or(""),
                        .group = call.take("group").value_or(""),
                        .appliance = call.take("appliance").value_or("")};
    std::vector<std::string> labels;
    while (const auto text = call.take("label")) labels.push_back(*text);
    selection.labels = parse_labels(labels);
    if (const auto text = call.take("from")) selection.from = parse_time(*text);
    if (const auto text = call.take("to")) selection.to = parse_time(*text);
    refuse_empty_range(selection);
    return selection;
}

std::optional<Ending> take_status(Call& call) {
    const std::string text = call.take("status").value_or("");
    if (text.empty()) return std::nullopt;
    if (const auto status = value_for<Ending>(text)) return status;
    throw UsageError(fmt::format("status: '{}' is not known; use one of {}", printable(text),
                                 joined(words_of(Ending{}), ", ")));
}

// The appliance's report settings, overridden by the remaining query parameters.
ReportSettings report_settings_of(const Call& call, bool is_of_plans_alone) {
    Settings settings = call.appliance.settings();
    std::vector<Assignment> asked;
    for (const auto& [key, value] : call.query) {
        const Setting* setting = &find_setting("report", key);
        if (asked.empty() || asked.back().setting != setting || !setting->takes_several())
            asked.push_back({setting, {}, key});
        asked.back().values.push_back(value);
    }
    refuse_repeats(asked);
    assign(settings, asked);
    settings.report.under_plan |= is_of_plans_alone;
    refuse_idle_choices(settings.report, asked);
    return settings.report;
}

// Running out of memory would kill the server and every test. Four reports can be under way at once.
LongTermReport affordable_report(const History& history, const ReportSettings& settings) {
    const std::uint64_t needed = history.memory_for_report(settings);
    if (needed <= available_memory() / 4) return history.report(settings);
    throw UsageError(fmt::format(
        "this report could take {} MiB, which is over a quarter of the free memory; give a shorter "
        "range or a group, or use loadline report on another host",
        needed / mebibyte));
}

const char* content_type_of(Format format) {
    switch (format) {
        case Format::text: return "text/plain; charset=utf-8";
        case Format::csv: return "text/csv; charset=utf-8";
        case Format::junit: return "application/xml";
        case Format::json:
        case Format::tr181: break;
    }
    return "application/json";
}

// Either view of a document, by the parameter `format`.
ApiReply document(const std::function<std::string(Format)>& in_format,
                  const std::function<std::string()>& as_html, const std::string& word) {
    if (lower_case(word) == "html") return {200, html_type, as_html()};
    Settings settings;
    assign(settings, {{&find_setting("output", "format"), {word}, "format (or html)"}});
    const Format format = settings.output.format;
    return {200, content_type_of(format), in_format(format)};
}

}  // namespace

ApiReply get_results(Call& call) {
    ResultFilter filter{
        .selection = take_selection(call),
        .status = take_status(call),
        .search = call.take("search").value_or(""),
        .limit = take_limit(call),
        // The fleet's list goes by start time, since a backlog is stored long after its tests ran.
        .order = is_of_the_fleet(call) ? ResultFilter::Order::started : ResultFilter::Order::stored};
    if (const auto text = call.take("before")) filter.before = in_range(parse_count(*text), 1, INT64_MAX);
    call.refuse_the_rest();
    // One more than a page tells whether there is another.
    const unsigned page = filter.limit;
    ++filter.limit;
    std::vector<ResultSummary> found = history_of(call).list(filter);
    const bool more = found.size() > page;
    if (more) found.pop_back();
    return json_reply({{"results", found}, {"next_before", more ? Json(found.back().id) : Json{}}});
}

ApiReply get_result(Call& call) {
    const std::string format = call.take("format").value_or("json");
    call.refuse_the_rest();
    const auto found = history_of(call).find(static_cast<std::int64_t>(call.id));
    if (!found) return not_found("result");
    return document([&](Format as) { return render(*found, as); }, [&] { return render_html(*found); },
                    format);
}

ApiReply get_reports(Call& call) {
    const std::string format = call.take("format").value_or("json");
    const ReportSettings settings = report_settings_of(call, false);
    const LongTermReport report = affordable_report(history_of(call), settings);
    return document([&](Format as) { return render(report, as); }, [&] { return long_term_html(report); },
                    format);
}

ApiReply get_fleet(Call& call) {
    call.refuse_the_rest();
    return json_reply({{"has_fleet_store", !call.appliance.settings().store.fleet_store.empty()},
                       {"time", to_string(WallTime{std::chrono::system_clock::now()})},
                       {"appliances", call.appliance.fleet(call.request.stop)}});
}

ApiReply get_plans(Call& call) {
    const Duration period = std::chrono::floor<std::chrono::seconds>(with_place("period", [&] {
        return in_range(parse_duration(call.take("period").value_or("1d")), 1min, 366 * 24h);
    }));
    const unsigned limit = take_limit(call);
    const ReportSettings settings = report_settings_of(call, true);
    const History history = history_of(call);
    const PlanSeries series = plan_figures(history, settings, period);
    return json_reply({{"plan_threshold", settings.plan_threshold},
                       {"plan_tests", settings.plan_tests},
                       {"period_s", to_seconds(period)},
                       {"plans", series.totals},
                       {"series", series.periods},
                       {"under_plan", shortfalls(history, settings, limit)}});
}

ApiReply get_subscribers(Call& call) {
    const std::string text{trimmed(call.take("search").value_or(""))};
    const Selection selection = take_selection(call);
    const unsigned limit = take_limit(call);
    call.refuse_the_rest();
    Json json{{"subscribers", Json::array()}, {"ids", Json::array()}};
    for (const auto& [id, name] : history_of(call).find_subscribers(text, selection, limit)) {
        json["subscribers"].push_back(name);
        json["ids"].push_back(id);
    }
    return json_reply(json);
}

}  // namespace loadline
