// The socket port as a user with no privilege meets it, in network namespaces.
#include <thread>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/served_lab.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

struct UnprivilegedLab {
    explicit UnprivilegedLab(const std::string& flags = "--no-auth --allow-fixed-rate")
        : server(lab.edge + nobody.program() + " serve --listen off " + flags) {
        lab.turn_offloads_on();
        server.wait_for("ready");
    }
    [[nodiscard]] std::string client(const std::string& flags) const {
        return lab.home + nobody.program() + " test " + flags;
    }

    KernelLab lab;
    Unprivileged nobody;
    Process server;
};

constexpr const char* brief_test = " --rate 5M --duration 1s";

void check_carried(const CapacityResult& result) {
    CAPTURE(result.error.value_or(Fault{}).message);
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.datapath == Datapath::udp);
    for (const Phase& phase : result.phases) {
        CHECK(phase.totals.received > 250U);
        CHECK(phase.totals.received == phase.totals.sent);
    }
}

}  // namespace

TEST_CASE("nobody reads a kernel shaper through sockets, with offloads on and no busy core", "[kernel]") {
    const UnprivilegedLab path;
    const double truth = path.lab.shape(100);
    const Instant start = std::chrono::steady_clock::now();
    const CapacityResult result =
        measure(path.client(std::string{GENERATE("198.18.0.1", "2001:2::1")} + " --duration 6s"));
    const double cores =
        to_seconds(path.server.cpu_time()) / to_seconds(std::chrono::steady_clock::now() - start);
    REQUIRE(result.phases.size() == 2);
    CHECK(std::tuple{result.datapath, result.timestamps} == std::tuple{Datapath::udp, Timestamps::kernel});
    for (const Phase& phase : result.phases)
        CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.02));
    // One that polled would take 1, and bench/run has the figure.
    CHECK(cores < 0.6);
}

TEST_CASE("sockets' counts of loss, copies and marks equal the router's", "[kernel]") {
    const std::string direction = GENERATE("down", "up");
    const UnprivilegedLab path{"--no-auth --allow-fixed-rate --max-dscp 63"};
    // A copy leaves by the output hook, so it passes none of these again.
    const std::string load = "udp length > 1000 ip dscp 46 ip ttl 8 ";
    path.lab.filter(
        fmt::format("{0}counter comment \"sent\"; {0}numgen inc mod 100 == 7 counter drop comment \"lost\"; "
                    "{0}ip ecn ect0 numgen inc mod 50 == 9 ip ecn set ce counter comment \"marked\"",
                    direction == "up" ? load : "udp length > 1000 ip dscp 46 "));
    shell(fmt::format(
        "{}nft 'table ip copies {{ chain path {{ type filter hook forward priority 10; udp length > 1000 "
        "numgen inc mod 70 == 3 counter dup to {} comment \"copied\"; }}; }}'",
        path.lab.router, direction == "up" ? "198.18.0.1" : "198.18.1.1"));
    const CapacityResult result = measure(path.client(
        "198.18.0.1 --rate 90M --duration 2s --dscp 46 --ecn ect0 --max-hops 9 --direction " + direction));
    const std::string rules = shell(path.lab.router + "nft list ruleset");
    const auto counted = [&](const char* name) {
        return number_after(rules.substr(rules.rfind("counter", rules.find(name))), "packets");
    };
    const Totals& totals = result.phases.at(0).totals;
    CHECK(totals.sent == counted("\"sent"));
    CHECK(totals.lost == counted("\"lost"));
    CHECK(totals.ce_marked == counted("\"marked"));
    CHECK(totals.duplicated == counted("\"copied"));
    CHECK(totals.duplicated > 0U);
}

TEST_CASE("sockets serve loopback, link-local and each of many addresses", "[kernel]") {
    const UnprivilegedLab path;
    const auto from = [&](const std::string& host, const std::string& flags) {
        CAPTURE(flags);
        const CapacityResult result = measure(host + path.nobody.program() + " test " + flags + brief_test);
        check_carried(result);
        return result.phases.at(0).flows.at(0);
    };
    shell(path.lab.edge +
          "sh -c 'ip address add 198.18.0.7/24 dev edge; ip address add 2001:2::7/64 dev edge; ip address "
          "add fe80::7/64 dev edge'");
    shell(path.lab.home + "ip address add 198.18.1.8/24 dev home");
    from(path.lab.edge, "127.0.0.1");
    from(path.lab.edge, "::1");
    from(path.lab.router, "fe80::7%to-edge");
    from(path.lab.router, "fe80::7 --device udp:to-edge");
    from(path.lab.home, "2001:2::7");
    CHECK_THAT(from(path.lab.home, "198.18.0.7 --address 198.18.1.8").client, StartsWith("198.18.1.8:"));
}

TEST_CASE("sockets need no writable directory, and follow rules on the source", "[kernel]") {
    const UnprivilegedLab path;
    shell(path.lab.home +
          "sh -ec 'ip route del default; ip route add default via 198.18.1.254 table 7; ip rule add from "
          "198.18.1.1 lookup 7;"
          "ip -6 route del default; ip route add ::/0 via 2001:2:0:1::fe table 7; ip -6 rule add from "
          "2001:2:0:1::1 lookup 7'");
    // These mounts are in the command's own mount namespace.
    const std::string read_only = path.lab.home +
                                  "sh -ec 'for folder in /run /var /tmp /dev/shm; do mount --rbind $folder "
                                  "$folder; mount -o remount,bind,ro $folder; done; exec \"$@\"' - ";
    for (const char* flags :
         {"198.18.0.1 --device udp:home", "2001:2::1 --device udp:home", "198.18.0.1 --address 198.18.1.1"})
        check_carried(measure(read_only + path.nobody.program() + " test " + flags + brief_test));
    CHECK(error_code(measure(path.client("198.18.0.1"))) == Code::no_route);
}

TEST_CASE("sockets read a shaper through a tun device, in packets that fit it", "[kernel]") {
    const UnprivilegedLab path;
    const Process tunnel{fmt::format("chrt -f 10 python3 -B {0} {1}-home {1}-router",
                                     source("tests/end_to_end/tunnel.py"), path.lab.name)};
    tunnel.wait_for("ready");
    shell(path.lab.router +
          "sh -ec 'ip address add 198.18.2.254/24 dev tunnel; ip link set tunnel mtu 1200 up'");
    shell(path.lab.home +
          "sh -ec 'ip address add 198.18.2.1/24 dev tunnel; ip link set tunnel mtu 1200 up; ip route replace "
          "default dev tunnel'");
    // A tun device has no Ethernet header, so the shaper's rate is the IP rate. It comes after the relay,
    // which would otherwise add what it held in a stall to the next second.
    for (const std::string& host : {path.lab.router, path.lab.home})
        shell(host +
              "sh -ec 'ip link add line up type ifb; tc qdisc add dev line root tbf rate 50mbit burst 9000 "
              "limit 150000; "
              "tc qdisc add dev tunnel ingress; "
              "tc filter add dev tunnel ingress u32 match u32 0 0 action mirred egress redirect dev line'");
    const CapacityResult result = measure(path.client("198.18.0.1 --duration 6s"));
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.maximum.value().ip_mbps == Approx(50).epsilon(0.02));
        CHECK(phase.path_mtu == 1200U);
    }
}

TEST_CASE("a server on one interface outlives it, and serves on the next of that name", "[kernel]") {
    const KernelLab lab;
    const Unprivileged nobody;
    const std::string make = "sh -ec 'ip link add ppp type veth peer name ppp netns " + lab.name +
                             "-home; ip address add 198.18.3.1/24 dev ppp; ip link set ppp up;"
                             "ip -n " +
                             lab.name + "-home address add 198.18.3.2/24 dev ppp; ip -n " + lab.name +
                             "-home link set ppp up'";
    shell(lab.edge + make);
    const Process server{lab.edge + nobody.program() +
                         " serve --no-auth --allow-fixed-rate --device udp:ppp"};
    server.wait_for("ready");
    shell(lab.edge + "ip link delete ppp");
    shell(
        lab.edge +
        R"(curl -sf --noproxy '*' -H 'Content-Type: application/json' -d '{"servers": "198.18.3.2"}' http://127.0.0.1:9946/api/v1/tests)");
    server.wait_for("has no route");
    shell(lab.edge + make);
    check_carried(measure(lab.home + nobody.program() + " test 198.18.3.1" + brief_test));

    Process low{lab.edge + nobody.program() + " serve --no-auth --listen off --control-ports 999"};
    CHECK(low.wait() == 3);
    CHECK_THAT(low.errors(), Contains("from 1024 up"));
}

TEST_CASE("sockets read a line of 256 kbit/s", "[kernel]") {
    const UnprivilegedLab path;
    for (const char* port : {"to-edge", "to-home"})
        shell(path.lab.router + "tc qdisc replace dev " + port +
              " root tbf rate 256kbit burst 1600 limit 8000");
    const CapacityResult result = measure(path.client("198.18.0.1 --duration 8s"));
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases)
        CHECK(phase.maximum.value().ip_mbps == Approx(0.253).margin(0.02));
}

TEST_CASE("drops in the tester's own queue make throughput a lower bound", "[kernel]") {
    const UnprivilegedLab path;
    const std::string limit = " root tbf rate 10mbit burst 5000 limit 15000";
    shell(path.lab.home + "tc qdisc add dev home" + limit);
    shell(path.lab.edge + "tc qdisc add dev edge" + limit);
    const Result result =
        parse_result(shell(path.lab.home + path.nobody.program() +
                           " throughput 198.18.0.1 --trial-wait 0s --frame-sizes 1024 --line-rate 20M "
                           "--trial-time 500ms --final-time 500ms --format json"));
    const std::vector<SizeThroughput>& sizes = std::get<ThroughputResult>(result).sizes;
    REQUIRE(sizes.size() == 2);
    for (const SizeThroughput& size : sizes) CHECK(size.lossless.value().lower_bound);
}

TEST_CASE("a socket that overflows under a small limit gives the sysctl line", "[kernel]") {
    const UnprivilegedLab path{"--no-auth --allow-fixed-rate --max-timeout 10s"};
    const Phase phase = phase_with_stalled_server(path.client(""), path.server);
    CHECK(phase.totals.local_drops > 0U);
    CHECK(phase.totals.lost == 0U);
    const bool is_limited = std::stoul(content_of("/proc/sys/net/core/rmem_max")) < wanted_socket_buffer;
    const auto gives_remedy = [](const Fault& warning) {
        return contains(warning.message, "sysctl -w net.core.rmem_max=8388608");
    };
    CHECK(std::ranges::any_of(phase.warnings, gives_remedy) == is_limited);
}

TEST_CASE("on sockets the admission rules hold, and load stops when feedback does", "[kernel]") {
    const UnprivilegedLab path{"--key k"};
    CHECK(error_code(measure(path.client("198.18.0.1"))) == Code::auth_failed);
    CHECK(error_code(measure(path.client("198.18.0.1 --key k --rate 5M"))) == Code::fixed_rate_refused);
    std::this_thread::sleep_for(200ms);
    Process test{path.client("198.18.0.1 --key k --max-rate 10M --direction down --duration 30s --protocol " +
                             std::string{GENERATE("20", "8")})};
    test.wait_for("\n       1  ");
    CHECK(error_code(measure(path.client("198.18.0.1 --key k"))) == Code::server_busy);
    path.lab.filter("udp length > 1000 counter");
    test.signal(SIGKILL);
    path.server.wait_for(" failed");
    // That is 1,000 packets in the second of the stop timer.
    CHECK(number_after(shell(path.lab.router + "nft list ruleset"), "packets") < 1500);
}

}  // namespace loadline::testing
