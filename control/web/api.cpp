#include "control/web/api.hpp"

#include <fmt/core.h>

#include "control/appliance/appliance.hpp"
#include "control/report/page.hpp"
#include "control/web/history_routes.hpp"
#include "control/web/settings_json.hpp"

namespace loadline {
namespace embedded {
std::string_view dashboard_html();
std::string_view dashboard_js();
std::string_view fleet_js();
std::string_view openapi_json();
}  // namespace embedded

LOADLINE_JSON(LiveConnection, client, server, state, direction, algorithm, version, sub_intervals, ip_mbps)
LOADLINE_JSON(StepOutcome, carried_mbps, loss_ratio, sent_fps, verdict, error)
LOADLINE_JSON(RunningTotals, elapsed_s, duration_s, received, lost, outages)
LOADLINE_JSON(ProgressStep, name, direction, frame_size, packet_size, offered_mbps, offered_fps, duration_s,
              share_done, outcome)
LOADLINE_JSON(LivePort, name, mac, addresses, mtu, speed_mbps, link_up, timestamps, workers, received, sent,
              drops)

namespace {

// Enough of each phase to follow it by. The result has the rest.
Json progress_of(const OwnTest& test) {
    Json json{{"id", test.id},
              {"verdict", test.verdict},
              {"checks", test.checks},
              {"target", test.target},
              {"state", word_or(test.ending, "running")},
              {"error", test.error},
              {"result_id", test.result_id},
              {"steps", test.steps},
              {"totals", test.totals},
              {"events", test.events}};
    json["phases"] = Json::array();
    for (const auto& [phase, start_s] : test.streams) {
        Json intervals = Json::array();
        for (const SubInterval& s : phase.sub_intervals) {
            intervals.push_back({{"start_s", s.start_s},
                                 {"length_s", s.length_s},
                                 {"ip_mbps", s.ip_mbps},
                                 {"loss_ratio", s.loss_ratio},
                                 {"rtt_min_s", s.rtt_min_s},
                                 {"rtt_max_s", s.rtt_max_s}});
        }
        json["phases"].push_back({{"phase", phase.phase},
                                  {"stream", phase.stream},
                                  {"start_s", start_s},
                                  {"direction", phase.direction},
                                  {"algorithm", phase.algorithm},
                                  {"duration_s", phase.duration_s},
                                  {"sub_intervals", intervals}});
    }
    return json;
}

ApiReply get_dashboard(Call& /*call*/) {
    std::string page{embedded::dashboard_html()};
    page += "<style>" + std::string{embedded::style_css()} + "</style>";
    for (const std::string_view script :
         {embedded::chart_js(), embedded::plots_js(), embedded::fleet_js(), embedded::dashboard_js()})
        page += "<script>" + std::string{script} + "</script>";
    return {200, html_type, page};
}
ApiReply get_health(Call& call) {
    if (!call.appliance.is_alive())
        return error_reply(503, Code::control_busy,
                           "the control lcore does not answer; give it a CPU of its own");
    return json_reply({{"status", "ok"}});
}
ApiReply get_metrics(Call& call) {
    return {200, "text/plain; version=0.0.4; charset=utf-8", call.appliance.metrics()};
}

ApiReply get_openapi(Call& /*call*/) {
    Json json = Json::parse(embedded::openapi_json());
    json["info"]["version"] = LOADLINE_VERSION;
    for (const Setting& setting : setting_table()) {
        const std::string description = setting.help + " (" + setting.form + ")";
        if (is_orderable(setting))
            json["components"]["schemas"]["TestOrder"]["properties"][setting.key] = schema_of(setting);
        if (setting.section != "report") continue;
        const Json parameter{{"name", setting.key},
                             {"in", "query"},
                             {"description", description},
                             {"schema", {{"type", "string"}}}};
        for (const char* path : {"/api/v1/reports", "/api/v1/fleet/plans"})
            json["paths"][path]["get"]["parameters"].push_back(parameter);
    }
    for (const std::string path : {"/results", "/results/{id}", "/reports"}) {
        Json route = json["paths"]["/api/v1" + path];
        route["get"]["description"] =
            "From the fleet's store, if there is one. Its IDs are its own, and it lists by start.";
        json["paths"]["/api/v1/fleet" + path] = route;
    }
    return json_reply(json);
}

ApiReply get_config(Call& call) {
    const Settings settings = call.appliance.settings();
    Json json{{"keys", Json::array()}, {"schedules", Json::array()}};
    for (const Setting& setting : setting_table()) {
        if (!setting.secret && !setting.section.empty() && !setting.is_in_an_entry())
            json[setting.section][setting.key] = value_of(setting, settings);
    }
    for (const Key& key : settings.auth.keys)
        json["keys"].push_back({{"id", key.id}, {"name", key.name}, {"operator", key.is_operator}});
    for (const ScheduledTest& test : settings.schedules) {
        Json entry{{"name", test.name}, {"every", to_string(test.every)}, {"timing", word_for(test.timing)}};
        for (const auto& [key, values] : test.order)
            entry[key] = values.size() == 1 ? Json(values[0]) : Json(values);
        json["schedules"].push_back(entry);
    }
    return json_reply(json);
}
ApiReply post_reload(Call& call) {
    call.appliance.log(call.request.caller + " asked for a reload");
    call.appliance.reload();
    return get_config(call);
}

ApiReply get_ports(Call& call) {
    return json_reply({{"ports", call.appliance.ports()}});
}
ApiReply get_connections(Call& call) {
    return json_reply({{"connections", call.appliance.connections()}});
}
ApiReply get_tests(Call& call) {
    Json list = Json::array();
    for (const OwnTest& each : call.appliance.tests()) list.push_back(progress_of(each));
    return json_reply({{"tests", list}});
}
ApiReply get_test(Call& call) {
    const std::vector<OwnTest> all = call.appliance.tests();
    const auto found = std::ranges::find(all, call.id, &OwnTest::id);
    return found == all.end() ? not_found("test")
                              : json_reply(progress_of(*found), call.request.method == "POST" ? 201 : 200);
}
ApiReply post_test(Call& call) {
    try {
        call.id = call.appliance.start_test(parse_test_order(call.request.body));
    } catch (const std::runtime_error&) {
        call.appliance.log(call.request.caller + " ordered a test, which was refused");
        throw;
    }
    for (const OwnTest& test : call.appliance.tests()) {
        if (test.id == call.id)
            call.appliance.log(
                fmt::format("{} ordered test {}, of {}", call.request.caller, test.id, test.target));
    }
    return get_test(call);
}
ApiReply delete_test(Call& call) {
    if (!call.appliance.cancel(call.id)) return not_found("test");
    call.appliance.log(fmt::format("{} cancelled test {}", call.request.caller, call.id));
    return get_test(call);
}

struct ApiRoute {
    const char* method;
    const char* path;
    ApiReply (*handler)(Call&);
    Effort effort = Effort::quick;
};

// assets/openapi.json describes each.
constexpr std::array<ApiRoute, 21> routes{{
    {"GET", "/", get_dashboard},
    {"GET", "/healthz", get_health},
    {"GET", "/metrics", get_metrics},
    {"GET", "/api/v1/openapi.json", get_openapi},
    {"GET", "/api/v1/config", get_config},
    {"POST", "/api/v1/config/reload", post_reload, Effort::reload},
    {"GET", "/api/v1/ports", get_ports},
    {"GET", "/api/v1/connections", get_connections},
    {"GET", "/api/v1/tests", get_tests},
    {"POST", "/api/v1/tests", post_test, Effort::order},
    {"GET", "/api/v1/tests/{id}", get_test},
    {"DELETE", "/api/v1/tests/{id}", delete_test},
    {"GET", "/api/v1/results", get_results, Effort::lookup},
    {"GET", "/api/v1/results/{id}", get_result, Effort::lookup},
    {"GET", "/api/v1/reports", get_reports, Effort::report},
    {"GET", "/api/v1/fleet", get_fleet, Effort::fleet_lookup},
    {"GET", "/api/v1/fleet/plans", get_plans, Effort::fleet_report},
    {"GET", "/api/v1/fleet/subscribers", get_subscribers, Effort::fleet_lookup},
    {"GET", "/api/v1/fleet/results", get_results, Effort::fleet_lookup},
    {"GET", "/api/v1/fleet/results/{id}", get_result, Effort::fleet_lookup},
    {"GET", "/api/v1/fleet/reports", get_reports, Effort::fleet_report},
}};

struct Match {
    const ApiRoute* route = nullptr;
    bool is_known_path = false;
    std::uint64_t id = 0;
};

Match match(const ApiRequest& request) {
    const std::size_t slash = request.path.rfind('/');
    const std::string last = request.path.substr(slash + 1);
    const bool has_id = !last.empty() && last.size() < std::numeric_limits<std::int64_t>::digits10 &&
                        last.find_first_not_of("0123456789") == std::string::npos;
    const std::string path = has_id ? request.path.substr(0, slash) + "/{id}" : request.path;
    const std::string method = request.method == "HEAD" ? "GET" : request.method;
    Match found{.id = has_id ? parse_count(last) : 0};
    for (const ApiRoute& route : routes) {
        found.is_known_path |= path == route.path;
        if (path == route.path && method == route.method) found.route = &route;
    }
    return found;
}

ApiReply dispatch(Appliance& appliance, const ApiRequest& request) {
    const Match found = match(request);
    Call call{.appliance = appliance, .request = request, .query = request.query, .id = found.id};
    if (found.route != nullptr) return found.route->handler(call);
    if (!found.is_known_path) return not_found("route");
    return error_reply(405, Code::wrong_method,
                       "this route does not take that method; see /api/v1/openapi.json");
}

int http_status_of(Code code) {
    if (code == Code::path_busy) return 409;
    return code == Code::unknown_host ? 400 : 503;
}

}  // namespace

ApiReply error_reply(int status, Code code, const std::string& message) {
    return json_reply({{"error", Fault{code, message}}}, status);
}

Effort effort_of(const ApiRequest& request) {
    const ApiRoute* route = match(request).route;
    return route != nullptr ? route->effort : Effort::quick;
}

ApiReply answer(Appliance& appliance, const ApiRequest& request) {
    try {
        return dispatch(appliance, request);
    } catch (const UsageError& error) {
        return error_reply(400, Code::usage, error.what());
    } catch (const RunError& error) {
        const Fault fault = error.fault();
        return error_reply(http_status_of(fault.code), fault.code, fault.message);
    } catch (const std::exception& error) {
        return error_reply(500, Code::internal, error.what());
    }
}

}  // namespace loadline
