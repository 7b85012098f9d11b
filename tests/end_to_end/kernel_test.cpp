// Two loadlines across a kernel router, in network namespaces.
#include <thread>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/served_lab.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

// The search has several full sub-intervals, and needs only one that no stall touched.
TEST_CASE("a search reads a kernel shaper in both directions", "[kernel]") {
    const auto [prefix, megabits, server] = GENERATE(
        table<std::string, unsigned, std::string>({{"", 100, "198.18.0.1"}, {"xdp:", 100, "2001:2::1"}}));
    const Served path{"--device " + prefix + "edge"};
    const double truth = path.lab.shape(megabits);
    const CapacityResult result =
        measure(path.client(server + " --duration 5s" + " --device " + prefix + "home"));
    REQUIRE(error_code(result) == std::nullopt);
    for (const Phase& phase : result.phases)
        CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.02));
    const std::string counters = shell(path.lab.home + "nstat -az IcmpOutDestUnreachs Icmp6OutDestUnreachs");
    CHECK(number_after(counters, "IcmpOutDestUnreachs") + number_after(counters, "Icmp6OutDestUnreachs") <=
          1);
}

TEST_CASE("counts equal the router's, through NAT, loss and a flushed neighbour table", "[kernel]") {
    const std::string direction = GENERATE("down", "up");
    const Served path{"--device edge --address 198.18.0.9/24 --gateway 198.18.0.254"};
    path.lab.filter("oifname to-edge masquerade", "nat hook postrouting");
    const std::string load = "udp length > 1000 ";
    shell(path.lab.router + "nft 'table inet lab { chain count { type filter hook forward priority 0; " +
          load + "counter; " + load + "numgen inc mod 100 == 7 drop; }; }'");
    // The kernel drops a forwarded packet whose neighbour entry is deleted under it, so these count after
    // that.
    shell(path.lab.router + "nft 'table netdev lab { chain count { type filter hook egress device to-" +
          (direction == "down" ? "home" : "edge") + " priority 0; " + load + "counter; }; }'");
    // `flush` would go on to delete the new entry too, with the packets that wait for it.
    const Process flusher{path.lab.router +
                          "sh -c 'while sleep 0.5; do ip neighbour delete 198.18.0.9 dev to-edge; ip "
                          "neighbour delete 198.18.1.9 dev to-home; done'"};
    const CapacityResult result =
        measure(path.client("198.18.0.9 --device home --address 198.18.1.9/24 --gateway 198.18.1.254 --rate "
                            "20M --duration 3s --direction " +
                            direction));
    REQUIRE(error_code(result) == std::nullopt);

    const std::string rules = shell(path.lab.router + "nft list chain inet lab count");
    const std::string passed = shell(path.lab.router + "nft list chain netdev lab count");
    const Totals& totals = result.phases.at(0).totals;
    CHECK(totals.sent == number_after(rules, "packets"));
    CHECK(totals.received == number_after(passed, "packets"));
    CHECK(totals.ip_bytes ==
          number_after(passed, "bytes") - ethernet_header_size * number_after(passed, "packets"));
    CHECK(totals.lost == totals.sent.value() - totals.received.value());
    for (const SubInterval& interval : result.phases[0].sub_intervals) CHECK(interval.received > 0);
}

TEST_CASE("three streams run at once, and the counts of each equal the router's", "[kernel]") {
    const std::string direction = GENERATE("down", "up");
    const std::string device = GENERATE("udp", "home");
    const Served path{"--max-dscp 63"};
    struct Class {
        std::string name;
        unsigned dscp, size, megabits, lost_one_in;
    };
    const std::array classes{
        Class{.name = "voice", .dscp = 46, .size = 200, .megabits = 1, .lost_one_in = 97},
        Class{.name = "video", .dscp = 34, .size = 1400, .megabits = 12, .lost_one_in = 53},
        Class{.name = "data", .dscp = 0, .size = 700, .megabits = 7, .lost_one_in = 29}};
    std::string flags = "198.18.0.1 --duration 2s --direction " + direction + " --device " + device;
    for (const Class& each : classes) {
        flags += fmt::format(" --stream name={},dscp={},packet-size={},rate={}M", each.name, each.dscp,
                             each.size, each.megabits);
        // Status PDUs go the other way, and no other PDU has that size.
        shell(
            fmt::format("{0}nft 'table inet {1} {{ chain count {{ type filter hook forward priority 0; "
                        "oifname to-{2} ip dscp {3} "
                        "ip length {4} jump own; }}; chain own {{ counter; numgen inc mod {5} == 7 drop; "
                        "counter; }}; }}'",
                        path.lab.router, each.name, direction == "down" ? "home" : "edge", each.dscp,
                        each.size, each.lost_one_in));
    }
    const CapacityResult result = measure(path.client(flags));
    REQUIRE(error_code(result) == std::nullopt);
    for (const Class& each : classes) {
        CAPTURE(direction, device, each.name);
        const std::string rules = shell(path.lab.router + "nft list chain inet " + each.name + " own");
        const std::string passed = rules.substr(rules.rfind("counter"));
        const Totals& totals = result.main_phase(value_for<Direction>(direction).value(), each.name)->totals;
        CHECK(totals.sent == number_after(rules, "packets"));
        CHECK(totals.received == number_after(passed, "packets"));
        CHECK(totals.ip_bytes == number_after(passed, "bytes"));
        CHECK(totals.lost > 0U);
    }
}

TEST_CASE("each address answers ping as itself", "[kernel]") {
    const Served path{std::string{"--device "} + GENERATE("edge", "xdp:edge") +
                      " --address 198.18.0.8/24,198.18.0.9/24,2001:2::9/64"};
    for (const std::string address : {"198.18.0.8", "198.18.0.9", "2001:2::9", "198.18.0.1"}) {
        CHECK_THAT(shell(path.lab.home + "ping -n -c 1 -w 10 " + address), Contains("from " + address + ":"));
    }
}

TEST_CASE("the interface is left as it was, and a killed run blocks nothing", "[kernel]") {
    const KernelLab lab;
    const std::string serve = lab.edge + program() + " serve --no-auth --listen off --device ";
    const std::string show = lab.edge + "sh -c 'ip -d link show edge | sed \"s/state [A-Z]*//\"'";
    shell(lab.edge + "ip link set edge promisc " + GENERATE("on", "off"));
    const std::string before = shell(show);
    for (const auto& [device, signal] :
         {std::pair{"edge", SIGKILL}, {"xdp:edge", SIGKILL}, {"xdp:edge", SIGTERM}}) {
        Process server{serve + device};
        server.wait_for("ready");
        server.signal(signal);
        CHECK(server.wait() == (signal == SIGTERM ? 0 : 128 + SIGKILL));
    }
    CHECK(shell(show) == before);
}

TEST_CASE("the kernel's faults are named", "[kernel]") {
    const Served path;
    std::string flags = "198.18.0.1";
    Code code{};
    SECTION("time exceeded") {
        flags += " --max-hops 1", code = Code::hop_limit_exceeded;
    }
    SECTION("time exceeded, in IPv6") {
        flags = "2001:2::1 --max-hops 1", code = Code::hop_limit_exceeded;
    }
    SECTION("no server") {
        flags = "198.18.0.254", code = Code::port_unreachable;
    }
    SECTION("a firewall") {
        path.lab.filter("meta l4proto udp reject with icmpx admin-prohibited");
        code = Code::unreachable;
    }
    Process sockets{path.client(flags + " --format json")};
    CHECK(sockets.wait() == 3);
    CHECK(error_code(parse_capacity(sockets.output())) == code);
    CHECK(error_code(measure(path.client(flags + " --device home"))) == code);
}

TEST_CASE("every kind of port finds the path's MTU from ICMP, and reads the line with packets that fit",
          "[kernel]") {
    const auto [near, far, server] =
        GENERATE(table<std::string, std::string, std::string>({{"udp", "udp", "198.18.0.1"},
                                                               {"udp", "udp", "2001:2::1"},
                                                               {"home", "xdp:edge", "198.18.0.1"},
                                                               {"xdp:home", "edge", "2001:2::1"}}));
    CAPTURE(near, far, server);
    const Served path{"--device " + far};
    shell(path.lab.router +
          "sh -c 'ip route replace 198.18.0.0/24 dev to-edge mtu lock 1492; ip route replace 198.18.1.0/24 "
          "dev to-home mtu lock 1492;"
          "ip route add 2001:2::1 dev to-edge mtu lock 1492; ip route add 2001:2:0:1::1 dev to-home mtu lock "
          "1492'");
    const CapacityResult result =
        measure(path.client(server + " --packet-size 1500 --rate 10M --duration 2s --device " + near));
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.path_mtu == 1492U);
        CHECK(phase.totals.ip_bytes == phase.totals.received.value() * 1492);
        CHECK(phase.totals.received > 1000U);
    }
}

// So an OB-UDPST client's load arrives, since its kernel fragments what does not fit.
TEST_CASE("a server that gets fragments assigns packets that fit, and a client that gets them says so",
          "[kernel]") {
    const std::string kind = GENERATE("udp:", "", "xdp:");
    CAPTURE(kind);
    const Served path{"--device " + kind + "edge"};
    for (const auto& [side, subnet] : {std::pair{"edge", "198.18.0"}, {"home", "198.18.1"}}) {
        shell(
            fmt::format("{}ip route replace {}.0/24 dev to-{} mtu lock 1004", path.lab.router, subnet, side));
        // Newer kernels let only a device's own hook clear Don't Fragment.
        shell(
            fmt::format("{0}nft 'table netdev lab {{ chain {1} {{ type filter hook ingress device to-{1} "
                        "priority 0; ip frag-off set 0; }}; }}'",
                        path.lab.router, side));
    }
    const std::string flags = "198.18.0.1 --rate 5M --duration 3s";
    const Phase up = measure(path.client(flags + " --direction up --device " + kind + "home")).phases.at(0);
    CHECK(std::tuple{up.path_mtu, up.packet_size} == std::tuple{1004U, 1004U});
    CHECK_FALSE(up.has_warning(Code::fragments));

    const CapacityResult down = measure(path.client(
        flags + " --direction down --no-extensions --address 198.18.1.9/24 --gateway 198.18.1.254 --device " +
        (kind == "xdp:" ? "xdp:home" : "home")));
    CHECK((kind == "xdp:" ? error_code(down) == Code::fragments
                          : down.phases.at(0).has_warning(Code::fragments)));
}

TEST_CASE("many flows all find a named server on the old port", "[kernel]") {
    const Served path{"--device edge --control-ports 25000"};
    const TemporaryFolder folder;
    // The names stand in a file that only this command's mount namespace sees, and nothing else is asked.
    const std::string bind = "mount --bind " + folder.write("hosts", "198.18.0.1 edge.test\n") +
                             " /etc/hosts && mount --bind " + folder.write("order", "hosts: files\n") +
                             " /etc/nsswitch.conf";
    const std::string test =
        path.lab.home + "sh -c '" + bind + " && exec \"$0\" \"$@\"' " + program() + " test ";
    CHECK(error_code(measure(test + "edge.test --flows 12 --rate 12M --duration 1s --direction down")) ==
          std::nullopt);
    CHECK(error_code(measure(test + "other.test")) == Code::unknown_host);
}

TEST_CASE("a lost gateway is named, though the host still knows its MAC", "[kernel]") {
    const Served path;
    Process test{path.client("198.18.0.1 --rate 5M --direction down --format json --device " +
                             std::string{GENERATE("home", "xdp:home")})};
    test.wait_for("\n       0  ");
    shell(path.lab.router + "ip address flush dev to-home");
    CHECK(test.wait() == 3);
    CHECK(error_code(parse_capacity(test.output())) == Code::gateway_unreachable);
}

TEST_CASE("jumbo frames cross, on two workers", "[kernel]") {
    const std::string cpu = std::to_string(allowed_cpus().front());
    const Served path{"--device edge --mtu 9000 --cpus " + cpu + "," + cpu, 9000};
    const CapacityResult result = measure(
        path.client("198.18.0.1 --packet-size 9000 --rate 80M --flows 8 --duration 1s --direction up"));
    const Totals& totals = result.phases.at(0).totals;
    CHECK(totals.received > 500U);
    CHECK(totals.ip_bytes == totals.sent.value() * 9000);
}

TEST_CASE("what our own port drops is not the path's loss", "[kernel]") {
    const Served path{"--device " + std::string{GENERATE("edge", "xdp:edge", "udp")} + " --max-timeout 10s"};
    const Phase phase = phase_with_stalled_server(path.client(""), path.server);
    CHECK(phase.totals.local_drops > 0U);
    CHECK(phase.totals.lost.value() <= phase.totals.local_drops.value() / 10);
    CHECK(phase.has_warning(Code::tester_limited));
}

TEST_CASE("two ports measure a router between them, on one clock", "[kernel]") {
    const KernelLab lab;
    const double truth = lab.shape(100);
    shell(lab.edge + "ip link set edge netns " + lab.name + "-home up");
    const CapacityResult result =
        measure(lab.home + program() +
                " test --device home --address 198.18.1.9/24 --gateway 198.18.1.254 --far-device edge "
                "--far-address 198.18.0.9/24 --far-gateway 198.18.0.254 --duration 5s --direction up");
    CHECK(result.one_clock);
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(truth).epsilon(0.02));
    CHECK(result.phases[0].delay.min_s > 0);
}

TEST_CASE("a kernel shaper's buffer decides a diagnosis", "[kernel]") {
    const Served path;
    const unsigned packets = GENERATE(200U, 20U);
    for (const char* port : {"to-edge", "to-home"}) {
        shell(path.lab.router + "tc qdisc replace dev " + port + " root tbf rate 200mbit burst 15140 limit " +
              std::to_string(packets * 1514));
    }
    const DiagnosisResult result =
        measure_diagnosis(path.lab.home + program() +
                          " diagnose 198.18.0.1 --target-rate 100M --target-rtt 10ms --direction up "
                          "--tests sender_rate_bursts,sustained_bursts");
    // A stall of this host can make any test inconclusive, but never turn its verdict over.
    for (const DiagnosticTest& test : result.tests) {
        CAPTURE(test.name, test.reason);
        CHECK(test.packets > 0U);
        CHECK(test.verdict != (packets == 200 ? Verdict::fail : Verdict::pass));
    }
    CHECK(result.tests.size() == 2);
}

// A veth pads no frame, so an acknowledgement is shorter here than on any cable.
TEST_CASE("the XDP filter takes a model's acknowledgements at a borrowed address", "[kernel]") {
    const Served path;
    path.lab.shape(100);
    const DiagnosisResult result =
        measure_diagnosis(path.lab.home + program() +
                          " diagnose 198.18.0.1 --device xdp:home --target-rate 10M --target-rtt 50ms "
                          "--direction up --tests windowed_full_rate");
    const DiagnosticTest& test = result.tests.at(0);
    CAPTURE(test.reason);
    // With no acknowledgement, the sender stops after its first window.
    CHECK(test.packets > 10 * result.model.window);
    CHECK(test.verdict != Verdict::fail);
}

}  // namespace loadline::testing
