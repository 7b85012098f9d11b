#include "control/procedure/request_check.hpp"

#include "config/config_file.hpp"
#include "config/test_order.hpp"
#include "control/procedure/procedures.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

void check_as_a_server(const Settings& settings) {
    check_own_requests(settings, load_keys(settings.auth), parse_time("2026-12-21"));
}

}  // namespace

TEST_CASE("a request is refused in the same words as flags, as an order and as a schedule") {
    const auto [order, words] = GENERATE(table<TestOrder, std::string>({
        {{{"duration", {"1500ms"}}}, "not a whole number"},
        {{{"rate", {"500k"}}, {"flows", {"24"}}}, "lower --flows"},
        {{{"servers", {"198.18.0.1"}}}, "has its own far end"},
        {{{"auth-mode", {"2"}}}, "needs a key"},
        {{{"target-rate", {"1M"}}, {"target-rtt", {"1ms"}}}, "window of 1"},
        {{{"procedure", {"diagnosis"}}}, "needs a target"},
    }));
    std::string flags = "--link delay=0";
    std::string yaml = "host: {link: delay=0}\nschedules:\n  - name: s\n    every: 1h\n";
    for (const auto& [key, values] : order) {
        flags += " --" + key + " " + values.at(0);
        yaml += "    " + key + ": " + values.at(0) + "\n";
    }
    CHECK_THROWS_WITH(check_request(prepared(settings_from(flags)), {}, {}), Contains(words));
    CHECK_THROWS_WITH(check_request(prepared(settings_for(order, settings_from("--link delay=0"))), {}, {}),
                      Contains(words));
    CHECK_THROWS_WITH(check_as_a_server(read_configuration(yaml, "a.yaml")),
                      Contains("a.yaml:3: the schedule s: ") && Contains(words));
}

TEST_CASE("each schedule that has no far end is named") {
    const char* yaml =
        "port: {device: eth1}\nschedules:\n- {name: a, every: 1h}\n- {name: b, every: 1h, procedure: "
        "calibration}";
    CHECK_THROWS_WITH(check_as_a_server(read_configuration(yaml, "a.yaml")),
                      Contains("a.yaml:3: the schedule a: it names no server; add servers") &&
                          Contains("a.yaml:4: the schedule b: a calibration needs both ends here"));
}

TEST_CASE("a schedule that goes unsigned needs no key that is valid") {
    const std::string yaml =
        "keys: [{id: 1, key: k, send_until: 2001-01-01}]\nschedules: [{name: a, every: 1h, servers: "
        "198.18.0.1";
    CHECK_THROWS_WITH(check_as_a_server(read_configuration(yaml + "}]", "a.yaml")),
                      Contains("valid for sending"));
    CHECK_NOTHROW(check_as_a_server(read_configuration(yaml + ", no_auth: true}]", "a.yaml")));
}

TEST_CASE("ports that cannot go together are refused before any is opened") {
    const auto [flags, words] = GENERATE(table<std::string, std::string>({
        {"--link delay=0 --device eth1", "a path by itself"},
        {"--device eth1 --vlan 1,2,3", "at most two tags"},
        {"--device eth1 --far-device eth2 --far-priority 3", "travels in a tag"},
        {"--device eth1 --mtu 1400 --packet-size 1401", "do not fit an MTU of 1400"},
        {"--device eth1 --far-device eth1", "the same port"},
        {"--link delay=0 --clients 4096 --flows 3", "need 12288"},
    }));
    CHECK_THROWS_WITH(check_ports(settings_from(flags)), Contains(words));
}

TEST_CASE("a calibration of packets that the port cannot send is refused") {
    const Settings settings =
        prepared(settings_from("--link delay=0 --procedure calibration --packet-size 1501"));
    CHECK_THROWS_WITH(check_against_path(settings, {.mtu = 1500}), Contains("MTU of 1500"));
    CHECK_NOTHROW(check_against_path(settings, {.mtu = 1501}));
}

TEST_CASE("the example files are valid") {
    const std::string name = GENERATE("edge-server", "two-port-lab", "emulated-trial");
    const std::string with_own_keys =
        shell("sed s/replace-this/a-new/ " + source("config/examples/") + name + ".yaml");
    CHECK_NOTHROW(check_as_a_server(read_configuration(with_own_keys, name)));
}

TEST_CASE("a file's throughput section is checked, whichever verb will read it") {
    const auto [section, words] = GENERATE(table<std::string, std::string>({
        {"{trial_time: 5s, final_time: 2s}", "lower --trial-time"},
        {"{frame_sizes: [64]}\nport: {vlan: 7}", "a frame has 68 to"},
    }));
    CHECK_THROWS_WITH(check_as_a_server(read_configuration("throughput: " + section, "a.yaml")),
                      Contains(words));
}

TEST_CASE("check finds in a file what a verb would refuse once its port was open") {
    const auto [yaml, words] = GENERATE(table<std::string, std::string>({
        {"port: {device: eth1, address: 198.18.1.1/24, gateway: 198.18.2.1}",
         "in none of the port's subnets"},
        {"port: {device: eth1, address: 198.18.1.255/24}", "has no room"},
        {"{port: {device: eth1}, far_port: {device: eth2, address: 198.18.0.255/24}}", "has no room"},
        {"auth: {auth_mode: 2}", "needs a key"},
        {"diagnose: {target_rate: 1M, target_rtt: 1ms}", "window of 1"},
    }));
    CHECK_THROWS_WITH(check_file(read_configuration(yaml, "a.yaml"), {}, parse_time("2026-12-21")),
                      Contains(words));
}

}  // namespace loadline::testing
