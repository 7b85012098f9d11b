// Verdicts on lines made of the kernel's own shapers and filters. Each counts 14 bytes of Ethernet header.
#include <list>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/example_results.hpp"
#include "tests/support/served_lab.hpp"

namespace loadline::testing {
namespace {

constexpr double ip_share = 1250.0 / 1264;

CapacityResult judged(const Served& path, const std::string& flags) {
    Process test{path.client("198.18.0.1 --direction down --format json " + flags)};
    const int status = test.wait();
    CapacityResult result = parse_capacity(test.output());
    CHECK(status == (result.verdict == Verdict::pass ? 0 : 1));
    return result;
}

// A line towards the home for each of the u32 matches, and a first one for all else.
void split_into_lines(const KernelLab& lab, unsigned megabits, const std::vector<std::string>& matches) {
    const auto tc = [&](const std::string& words) { shell(lab.router + "tc " + words); };
    tc("qdisc replace dev to-home root handle 1: htb default 1");
    for (std::size_t line = 1; line <= matches.size() + 1; ++line) {
        tc(
            fmt::format("class add dev to-home parent 1: classid 1:{0} htb rate {1}mbit burst 15k cburst 15k "
                        "quantum 1514",
                        line, megabits));
        tc(fmt::format("qdisc add dev to-home parent 1:{} pfifo limit 200", line));
        if (line > 1)
            tc(fmt::format("filter add dev to-home parent 1: protocol ip u32 match {} flowid 1:{}",
                           matches[line - 2], line));
    }
}

}  // namespace

TEST_CASE("a router that drops a tenth for 1.5 s fails a fixed rate, by the loss of the whole run",
          "[kernel]") {
    const Served path{"--device udp"};
    path.lab.filter("udp length > 1000 @th,96,32 15001-30000 numgen inc mod 10 0 drop");
    const CapacityResult result = judged(path, "--rate 100M --expect 99M --max-loss 0.01% --duration 5s");
    CHECK(result.verdict == Verdict::fail);
    CHECK(check_named(result, "loss").measured.value() == Approx(0.03).margin(0.005));
}

TEST_CASE("a deep bucket in the kernel's shaper does not pass for the line's rate", "[kernel]") {
    const Served path{"--device udp"};
    shell(path.lab.router +
          "tc qdisc replace dev to-home root tbf rate 10mbit burst 25m peakrate 200mbit mtu 30000 limit "
          "300000");
    const CapacityResult result = judged(path, "--expect 100M");
    CHECK(result.phases.at(0).highest.value().ip_mbps > 50);
    CHECK(result.phases[0].sustained_mbps.value() == Approx(10 * ip_share).epsilon(0.02));
    CHECK(result.verdict == Verdict::fail);
}

TEST_CASE("a link that deflates each packet reads its own rate by default", "[kernel]") {
    const Served path{"--device udp"};
    const Process relay{path.lab.router + "chrt -f 10 python3 -B " +
                        source("tests/end_to_end/deflating_link.py") + " packed 2e6"};
    relay.wait_for("ready");
    for (const char* command : {"sysctl -qw net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.packed.rp_filter=0",
                                "ip link set packed up", "ip route add default dev packed table 100",
                                "ip rule add iif to-edge to 198.18.1.0/24 lookup 100"})
        shell(path.lab.router + command);
    const CapacityResult result = judged(path, "--expect 10M");
    CHECK(result.phases.at(0).sustained_mbps.value() == Approx(2).epsilon(0.03));
    CHECK(result.verdict != Verdict::pass);
    CHECK(measure(path.client("198.18.0.1 --direction down --payload zeros --duration 4s"))
              .phases.at(0)
              .highest.value()
              .ip_mbps > 10);
}

TEST_CASE("both members of a LAG in the kernel are filled", "[kernel]") {
    const auto [ports, second_member, flows] = GENERATE(table<std::string, std::string, std::string>(
        {{"40000-40007", "ip sport 40003 0xffff", "--flows 8"}, {"40000-40063", "ip sport 1 1", ""}}));
    CAPTURE(flows);
    const Served path{"--device udp --test-ports " + ports};
    split_into_lines(path.lab, 50, {second_member});
    const CapacityResult result = judged(path, flows + " --expect 95M");
    CHECK(result.main_phase(Direction::down)->maximum.value().ip_mbps ==
          Approx(100 * ip_share).epsilon(0.02));
    CHECK(result.verdict == Verdict::pass);
}

TEST_CASE("lines that test at once through a full port of the server or of its router are lower bounds",
          "[kernel]") {
    const bool is_own_port = GENERATE(true, false);
    CAPTURE(is_own_port);
    const Served path{"--device udp"};
    split_into_lines(path.lab, 66, {"ip dst 198.18.1.2", "ip dst 198.18.1.3"});
    const std::string shaper = " root tbf rate 100mbit burst 15500 limit 500000";
    shell(is_own_port
              ? path.lab.edge + "tc qdisc add dev edge" + shaper
              : path.lab.router + "sh -ec 'ip link add uplink up type ifb; tc qdisc add dev uplink" + shaper +
                    "; tc qdisc add dev to-edge ingress; tc filter add dev to-edge ingress u32 match u32 0 0 "
                    "action mirred egress redirect dev uplink'");
    std::list<Process> tests;
    for (const std::string address : {"198.18.1.1", "198.18.1.2", "198.18.1.3"}) {
        shell(path.lab.home + "ip address replace " + address + "/24 dev home");
        tests.emplace_back(
            path.client("198.18.0.1 --device udp --direction down --expect 60M --format json --address " +
                        address + "/24"));
    }
    for (Process& test : tests) {
        test.wait();
        const CapacityResult result = parse_capacity(test.output());
        CAPTURE(result_text(result));
        CHECK(result.phases.at(0).has_warning(Code::port_contended));
        CHECK(result.phases[0].validity != Validity::valid);
        CHECK(result.verdict != Verdict::fail);
    }
}

TEST_CASE("a server's own port that is slower than the line gives a lower bound", "[kernel]") {
    const std::string device = GENERATE("udp", "edge");
    CAPTURE(device);
    const Served path{"--device " + device};
    shell(path.lab.edge + "tc qdisc add dev edge root tbf rate 30mbit burst 8000 limit 150000");
    const CapacityResult result = judged(path, "--expect 90M --duration 5s");
    CAPTURE(result_text(result));
    CHECK(result.verdict != Verdict::fail);
    CHECK((result.verdict == Verdict::pass || result.phases.at(0).is_lower_bound()));
}

// A tun device takes any speed, and the router's shaper plays its wire.
TEST_CASE("a test that fills the speed of the server's interface is a lower bound", "[kernel]") {
    const Served path{"--device udp"};
    const Process cable{"chrt -f 10 python3 -B " + source("tests/end_to_end/tunnel.py") + " " +
                        path.lab.name + "-edge " + path.lab.name + "-router"};
    cable.wait_for("ready");
    shell(path.lab.edge +
          "sh -ec 'ethtool -s tunnel speed 10 duplex full; ip link set tunnel up; sysctl -qw "
          "net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.tunnel.rp_filter=0; ip route add 198.18.1.0/24 dev "
          "tunnel'");
    shell(path.lab.router +
          "sh -ec 'ip link set tunnel up; sysctl -qw net.ipv4.conf.all.rp_filter=0 "
          "net.ipv4.conf.tunnel.rp_filter=0; ip route add 198.18.0.1/32 dev tunnel; "
          "tc qdisc add dev to-home root tbf rate 9815kbit burst 5000 limit 50000'");
    const CapacityResult result = judged(path, "--expect 50M --duration 5s");
    CHECK(result.phases.at(0).has_warning(Code::rate_limit));
    CHECK(result.verdict == Verdict::inconclusive);
}

TEST_CASE("other traffic on the client's interface shows in its counters", "[kernel]") {
    const Served path{"--device udp"};
    path.lab.shape(50);
    const Process source{path.lab.edge + "iperf3 --server --one-off --bind 198.18.0.1 --forceflush"};
    source.wait_for("listening");
    const Process other{path.lab.home +
                        "iperf3 --client 198.18.0.1 --reverse --udp --bitrate 20M --time 120 --forceflush"};
    other.wait_for("1.00-2.00");
    const CapacityResult result = judged(path, "--expect 45M --duration 6s");
    CHECK(result.phases.at(0).other_traffic.value().evidence == OtherTraffic::Evidence::interface);
    CHECK(result.phases[0].other_traffic->ip_mbps.value() == Approx(20).epsilon(0.15));
    CHECK(result.verdict == Verdict::inconclusive);
}

TEST_CASE("load that the path lost is not taken for other traffic on the sender's interface", "[kernel]") {
    const Served path{"--device udp"};
    path.lab.filter("udp length > 1000 numgen inc mod 3 0 drop");
    Process test{
        path.client("198.18.0.1 --direction up --format json --rate 20M --max-loss 1% --duration 3s")};
    CHECK(test.wait() == 1);
    const CapacityResult result = parse_capacity(test.output());
    CHECK_FALSE(result.phases.at(0).has_warning(Code::other_traffic));
    CHECK(result.verdict == Verdict::fail);
}

}  // namespace loadline::testing
