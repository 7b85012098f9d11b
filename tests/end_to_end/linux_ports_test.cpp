// af_packet and af_xdp beside an ordinary host's offloads, routes and limits, in network namespaces.
#include <thread>

#include "tests/support/catch.hpp"
#include "tests/support/served_lab.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

void check_crosses(const std::string& command) {
    CAPTURE(command);
    const CapacityResult result = measure(command + " --rate 5M --duration 1s --direction up");
    CAPTURE(result.error.value_or(Fault{}).message);
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.datapath != Datapath::udp);
    CHECK(result.phases.at(0).totals.received > 250U);
}

}  // namespace

TEST_CASE("frame ports count every packet of a peer's GSO batches and unfinished checksums", "[kernel]") {
    const auto [device, server, size] = GENERATE(table<std::string, std::string, unsigned>(
        {{"edge", "198.18.0.1", 1250}, {"edge", "2001:2::1", 200}, {"xdp:edge", "198.18.0.1", 1250}}));
    CAPTURE(device, server, size);
    const Served path{"--device " + device};
    path.lab.turn_offloads_on();
    path.lab.filter("meta l4proto udp meta length > " + std::to_string(size + 50) + " counter");
    const std::string rate = std::to_string(size * 8 / 10) + "M";  // 100,000 packets a second
    const CapacityResult result = measure(path.client(server + " --direction up --duration 1s --rate " +
                                                      rate + " --packet-size " + std::to_string(size)));
    const Totals& totals = result.phases.at(0).totals;
    CHECK(number_after(shell(path.lab.router + "nft list ruleset"), "packets") > 100);
    CHECK(totals.received > 10'000U);
    CHECK(totals.ip_bytes == totals.received.value() * size);
    CHECK(totals.errored == 0U);
    CHECK(totals.lost.value() <= totals.sent.value() / 20);
}

TEST_CASE("frame ports take the route that the kernel would", "[kernel]") {
    const Served path{""};
    const std::string device = std::string{" --device "} + GENERATE("home", "xdp:home");
    SECTION("by a rule on the source") {
        shell(path.lab.home +
              "sh -ec 'ip route del default; ip route add default via 198.18.1.254 table 7; ip rule add from "
              "198.18.1.1 lookup 7;"
              "ip -6 route del default; ip route add ::/0 via 2001:2:0:1::fe table 7; ip -6 rule add from "
              "2001:2:0:1::1 lookup 7'");
        check_crosses(path.client("2001:2::1" + device));
    }
    SECTION("through an IPv6 next hop") {
        shell(path.lab.router + "ip address add fe80::fe/64 dev to-home");
        shell(path.lab.home + "ip route replace default via inet6 fe80::fe dev home");
    }
    SECTION("from an address of loadline's own") {
        check_crosses(path.client("198.18.0.1 --address 198.18.1.9/24" + device));
    }
    check_crosses(path.client("198.18.0.1" + device));
}

TEST_CASE("a setting that needs raw Ethernet still finds its interface", "[kernel]") {
    const Served path{""};
    check_crosses(path.client("198.18.0.1 --address 198.18.1.9/24 --gateway 198.18.1.254"));
    Process refused{path.client("198.18.0.1 --device udp --vlan 7")};
    CHECK(refused.wait() == 2);
    CHECK_THAT(refused.errors(), Contains("--vlan needs raw Ethernet"));
}

TEST_CASE("a container's capabilities do for sockets, and af_packet says what it lacks", "[kernel]") {
    const Served path{""};
    const std::string test = program() + " test 198.18.0.1 --device home";
    const std::string container = "prlimit --memlock=8388608 setpriv --bounding-set -all,+net_raw";
    CHECK(error_code(measure(path.lab.home + container + " " + program() +
                             " test 198.18.0.1 --rate 5M --duration 1s")) == std::nullopt);
    check_crosses(path.lab.home + container + ",+net_admin " + test);
    for (const std::string& limits : {container + " ", container + ",+net_admin prlimit --memlock=65536 "}) {
        Process refused{path.lab.home + limits + test};
        CHECK(refused.wait() == 3);
        CHECK_THAT(refused.errors(), Contains("--device udp"));
    }
}

TEST_CASE("a router with an old MAC for our address learns ours at the start, and at link-up", "[kernel]") {
    const KernelLab lab;
    const auto forget = [&] {
        for (const char* address : {"198.18.0.9", "2001:2::9"})
            shell(lab.router + "ip neighbour replace " + address +
                  " lladdr 02:00:00:00:00:99 dev to-edge nud reachable");
    };
    const auto has_learnt = [&] {
        for (int turn = 0; turn < 50 && contains(shell(lab.router + "ip neighbour"), ":99"); ++turn)
            std::this_thread::sleep_for(100ms);
        const std::string entries = shell(lab.router + "ip neighbour show dev to-edge");
        return !contains(entries, ":99") && contains(entries, "198.18.0.9 lladdr") &&
               contains(entries, "2001:2::9 lladdr");
    };
    forget();
    const Process server{lab.edge + program() +
                         " serve --no-auth --listen off --device edge --address 198.18.0.9/24,2001:2::9/64"};
    server.wait_for("ready");
    CHECK(has_learnt());

    shell(lab.router + "ip link set to-edge down");
    std::this_thread::sleep_for(3s);
    shell(lab.router + "sh -ec 'ip link set to-edge up; ip address add 2001:2::fe/64 dev to-edge'");
    forget();
    CHECK(has_learnt());
}

TEST_CASE("af_xdp on separate RX and TX channels names the remedy, which works", "[kernel]") {
    const KernelLab lab;
    shell(lab.home +
          "sh -ec 'ip link add wide numrxqueues 4 numtxqueues 4 type veth peer name far numrxqueues 4 "
          "numtxqueues 4;"
          "ethtool -L wide rx 4 tx 4; ip link set wide up; ip link set far up'");
    const std::string serve =
        lab.home + program() + " serve --no-auth --listen off --device xdp:wide --address 198.18.2.1/24";
    Process refused{serve};
    CHECK(refused.wait() == 2);
    REQUIRE_THAT(refused.errors(), Contains("ethtool -L wide rx 1 tx 1"));
    shell(lab.home + "sh -ec 'ethtool -L far rx 1 tx 1; ethtool -L wide rx 1 tx 1'");
    CHECK_NOTHROW(Process{serve}.wait_for("ready"));
}

TEST_CASE("frames that the kernel will never take do not hold af_packet's queue", "[kernel]") {
    const Served path{"--device udp --mtu 9000", 9000};
    shell(path.lab.router + "ip link set to-home mtu 1500");
    const CapacityResult result = measure(path.client(
        "198.18.0.1 --device home --packet-size 9000 --rate 5M --duration 2s --timeout 3s --direction up"));
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.phases.at(0).packet_size == 1250);
    CHECK(result.phases[0].totals.received > 250U);
}

TEST_CASE("af_packet has memory for several workers and for jumbo frames with no hugepages", "[kernel]") {
    const KernelLab lab;
    shell(lab.home +
          "sh -ec 'ip link add near mtu 9000 up type veth peer name far mtu 9000; ip link set far up'");
    shell(lab.home + "timeout 5 sh -c 'until ip link show near | grep -q state.UP; do sleep 0.1; done'");
    for (const char* flags : {"--cpus 0,1", "--mtu 2000", "--mtu 9000 --cpus 0,1"}) {
        CAPTURE(flags);
        const CapacityResult result = measure(
            lab.home + program() +
            " test --device near --far-device far --rate 1M --duration 1s --timeout 5s --direction up " +
            flags);
        CHECK(error_code(result) == std::nullopt);
    }
}

TEST_CASE("a reader of the output that goes away leaves nothing on the interface", "[kernel]") {
    const Served path{};
    shell("sh -c '" + path.client("198.18.0.1 --device xdp:home --rate 1M --duration 2s") +
          " 2>&1 | head -1'");
    CHECK_THAT(shell(path.lab.home + "ip link show home"), !Contains("xdp"));
}

}  // namespace loadline::testing
