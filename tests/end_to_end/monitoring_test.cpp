// The shipped rules and Grafana queries, in Prometheus's own programs.
#include <sstream>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tests/support/catch.hpp"
#include "tests/support/served_api.hpp"

namespace loadline::testing {
namespace {

// A series as a server prints it, with its values each minute or hour: while all is well, and when it is not.
struct Symptom {
    std::string series;
    const char* well;
    const char* ill;
};

const std::map<std::string, std::vector<Symptom>> symptoms{
    {"LoadlineDown", {{R"(up{job="loadline"})", "1+0x40", "0+0x40"}}},
    {"LoadlineLinkDown", {{R"(loadline_port_link_up{port="near"})", "1+0x40", "0+0x40"}}},
    {"LoadlineTesterLimited",
     {{R"(loadline_warnings_total{code="tester_limited"})", "0+0x20 1+0x20", "0+0x20 4+0x20"}}},
    {"LoadlineTestsFailing",
     {{R"(loadline_tests_total{role="server",status="failed"})", "0+1x40", "0+3x40"},
      {R"(loadline_tests_total{role="server",status="complete"})", "0+9x40", "0+7x40"}}},
    {"LoadlineStoreBlocked",
     {{"loadline_store_failures_total", "3+0x40", "0+120x40"},
      {"loadline_store_waiting_results", "1+0x40", "0+1x40"}}},
    {"LoadlineResultsDropped", {{"loadline_store_dropped_results_total", "1+0x40", "0+0x30 1+0x9"}}},
    {"LoadlineDiskFull",
     {{R"(loadline_store_deleted_results_total{reason="disk_full"})", "0+0x40", "0+0x30 128+0x9"}}},
    {"LoadlineClientsRefused",
     {{R"(loadline_refusals_total{reason="clock_skew"})", "0+1x40", "0+1x40"},
      {R"(loadline_refusals_total{reason="expired_key"})", "0+0x40", "0+1x40"},
      {R"(loadline_tests_total{role="server",status="complete"})", "0+9x40", "7+0x40"}}},
    {"LoadlineNoClients",
     {{R"(loadline_tests_total{role="server",status="complete"})", "0+1x200", "0+1x5 5+0x195"}}},
    {"LoadlineFleetBacklog",
     {{"loadline_fleet_waiting_results", "3+0x40", "3+0x40"},
      {"loadline_fleet_connected", "1+0x40", "0+0x40"}}},
    {"LoadlineFleetStoreMissing",
     {{"loadline_store_results_total", "3+0x40", "3+0x40"},
      {"loadline_fleet_connected", "1+0x40", "1+0x20 stale"}}},
    {"LoadlineTargetSilent",
     {{R"(loadline_target_capacity_age_seconds{direction="down",target="198.18.1.1"})", "86400+60x40",
       "129600+60x40"}}},
    {"LoadlineSubscribersRefused", {{"loadline_subscribers_refused", "0+0x40", "1+0x40"}}},
    {"LoadlineReloadFailed", {{"loadline_reload_failures_total", "1+0x40", "0+0x30 1+0x9"}}},
};

// A test of promtool's. YAML takes JSON.
nlohmann::json rule_test(const std::string& alert, bool is_ill) {
    using nlohmann::json;
    json inputs = json::array();
    for (const Symptom& symptom : symptoms.at(alert))
        inputs.push_back({{"series", symptom.series}, {"values", is_ill ? symptom.ill : symptom.well}});
    const bool takes_days = alert == "LoadlineNoClients";
    const json firing{{"labels", fmt::format(R"({{alertname="{}"}})", alert)}, {"value", 1}};
    const json check{{"expr", R"(group by (alertname) (ALERTS{alertstate="firing"}))"},
                     {"eval_time", takes_days ? "8d" : "39m"},
                     {"exp_samples", is_ill ? json::array({firing}) : json::array()}};
    return {{"interval", takes_days ? "1h" : "1m"},
            {"input_series", inputs},
            {"promql_expr_test", json::array({check})}};
}

std::vector<std::string> lines_from(const std::string& command) {
    std::istringstream output{shell(command)};
    std::vector<std::string> lines;
    for (std::string line; std::getline(output, line);) lines.push_back(line);
    return lines;
}

}  // namespace

TEST_CASE("each alert fires on its symptoms, and not while all is well") {
    const std::string rules = source("config/monitoring/rules.yaml");
    const std::vector<std::string> alerts = lines_from("sed -n 's/.*- alert: //p' " + rules);
    REQUIRE(alerts.size() == symptoms.size());
    nlohmann::json tests{{"rule_files", {std::filesystem::absolute(rules)}}, {"evaluation_interval", "4m"}};
    for (const std::string& alert : alerts) {
        for (const bool is_ill : {false, true}) tests["tests"].push_back(rule_test(alert, is_ill));
    }
    const TemporaryFolder folder;
    CHECK_NOTHROW(shell("promtool test rules " + folder.write("tests.yaml", tests.dump())));
    CHECK_NOTHROW(shell("promtool check config " + source("config/monitoring/prometheus.yaml")));
}

TEST_CASE("each Grafana query has data in a Prometheus that scrapes two servers", "[kernel]") {
    const KernelLab lab;
    const double capacity_mbps = lab.shape(94);
    const TemporaryFolder folder;
    // Its fleet's store is down.
    const ServedApi edge{
        fmt::format(
            "--device edge --key k --target-labels 1 --subscribers {} --store {} --fleet-store host={}",
            folder.write("s.csv", "198.18.1.0/24,Ann,100M,,north"), folder / "results.db", folder / ""),
        lab.edge};
    const ServedApi idle{"--link rate=1M", lab.edge};

    // The shipped files, with these two targets and a faster pace.
    shell(fmt::format("cp {} {}", source("config/monitoring/rules.yaml"), folder / ""));
    folder.write("prometheus.yaml",
                 shell(fmt::format("sed 's/15s/1s/; s/127.0.0.1:9946/{}, {}/' {}", edge.url.substr(7),
                                   idle.url.substr(7), source("config/monitoring/prometheus.yaml"))));
    const Process prometheus{fmt::format(
        "{}prometheus --config.file {} --storage.tsdb.path {} --web.listen-address 127.0.0.1:9090", lab.edge,
        folder / "prometheus.yaml", folder / "data")};
    prometheus.wait_for("Server is ready", 60s);
    // The greatest of its series.
    const auto value_of = [&](const std::string& query) {
        const nlohmann::json reply = nlohmann::json::parse(shell(fmt::format(
            "{}curl -s --noproxy '*' --data-urlencode query@{} http://127.0.0.1:9090/api/v1/query", lab.edge,
            folder.write("query", query))));
        Number greatest;
        for (const auto& series : reply.at("data").at("result")) {
            if (const double value = std::stod(series.at("value").at(1).get<std::string>());
                !std::isnan(value))
                greatest = std::max(greatest, Number{value});
        }
        return greatest;
    };
    REQUIRE(eventually(60s, [&] { return value_of("sum(up)") == 2; }));

    // One event of each kind, which rate() must see. On a busy host a search can be a lower bound.
    const std::string client =
        lab.home + program() + " test 198.18.0.1 --direction down --duration 3s --key ";
    int tests = 0;
    for (;
         tests < 10 && edge.metric(R"(loadline_plan_share_ratio_count{direction="down",group="north"})") == 0;
         ++tests) {
        Process{client + "k"}.wait();
        std::this_thread::sleep_for(200ms);
    }
    const Process stranger{client + "wrong"};
    shell(lab.home + "bash -c 'echo >/dev/udp/198.18.0.1/24601; echo >/dev/udp/198.18.0.1/60000'");

    for (const std::string& query : lines_from("jq -r '.panels[].targets[].expr' " +
                                               source("config/monitoring/grafana-dashboard.json"))) {
        CAPTURE(query);
        CHECK(eventually(20s, [&] { return value_of(query).has_value(); }));
    }
    CHECK(value_of("job:loadline_tests:sum") == tests);
    const double measured_mbps =
        edge.metric(R"(loadline_capacity_bytes_per_second_sum{direction="down"})").value() * 8e-6;
    CHECK(measured_mbps == Approx(capacity_mbps).epsilon(0.1));
    CHECK(value_of("job_direction:loadline_capacity_bits_per_second:median1h").value() ==
          Approx(measured_mbps * 1e6).epsilon(0.02));
    CHECK(eventually(20s, [&] { return value_of(R"(ALERTS{alertname="LoadlineFleetBacklog"})") == 1; }));

    for (const auto& [alert, inputs] : symptoms) {
        for (const Symptom& symptom : inputs)
            CHECK(std::pair{symptom.series, value_of(symptom.series).has_value()} ==
                  std::pair{symptom.series, true});
    }
    CHECK_NOTHROW(shell("promtool check metrics <" + folder.write("metrics", edge.call("/metrics").body)));
    CHECK_THAT(idle.call("/metrics").body, !Contains("target=\""));
}

}  // namespace loadline::testing
