// Hard lines made of the kernel's own parts, which owe nothing to the emulated link.
#include <thread>

#include "tests/support/catch.hpp"
#include "tests/support/served_lab.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a router that drops the end of a verification fails it", "[kernel]") {
    const Served path;
    path.lab.shape(100);
    Process test{
        path.client("198.18.0.1 --verify --verify-attempts 1 --expect 95M --duration 5s --direction "
                    "down --format json")};
    test.wait_for("\n       4  ");
    // The verification has about 9,840 packets in a second. Its numbers are the first to come after a 1.
    const std::string number = "udp length > 1000 @th,96,32 ";
    path.lab.filter(number + "43800-51200 drop");
    CHECK(test.wait() == 1);
    const CapacityResult result = parse_capacity(test.output());
    const Phase& phase = result.phases.at(1);
    CHECK_FALSE(phase.verification.value().qualified);
    CHECK_FALSE(result.expectation.value().met);
    CHECK(phase.sub_intervals.at(3).loss_ratio < 0.05);
    CHECK(phase.sub_intervals.at(4).loss_ratio > 0.3);
    CHECK(phase.has_warning(Code::outage));
}

TEST_CASE("a search reads two bonded lanes of unequal delay", "[kernel]") {
    const Served path;
    const Process lanes{path.lab.router + "chrt -f 10 python3 " + source("tests/end_to_end/slow_lane.py") +
                        " lanes 0.4 0.012"};
    lanes.wait_for("ready");
    // A tun device has no Ethernet header, so the shaper's rate is the IP rate. Its queue holds 60 ms.
    for (const char* command :
         {"sysctl -qw net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.lanes.rp_filter=0", "ip link set lanes up",
          "tc qdisc replace dev lanes root tbf rate 80mbit burst 13000 limit 600000",
          "ip route add default dev lanes table 100", "ip rule add iif to-edge to 198.18.1.0/24 lookup 100"})
        shell(path.lab.router + command);
    const Phase phase = measure(path.client("198.18.0.1 --direction down")).phases.at(0);
    CHECK(phase.totals.reordered > phase.totals.received.value() / 4);
    CHECK(phase.maximum.value().ip_mbps == Approx(80).epsilon(0.03));
    CHECK(phase.totals.lost.value() < phase.totals.sent.value() / 33);
}

TEST_CASE("a search takes the line from a real TCP download, or says that it was shared", "[kernel]") {
    const Served path;
    const double truth = path.lab.shape(100);
    const Process source{path.lab.edge + "iperf3 --server --one-off --bind 198.18.0.1 --forceflush"};
    source.wait_for("listening");
    const Process download{path.lab.home +
                           "iperf3 --client 198.18.0.1 --reverse --congestion cubic --time 120 --forceflush"};
    download.wait_for("1.00-2.00");
    const Phase phase = measure(path.client("198.18.0.1 --direction down")).phases.at(0);
    CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.02));
    // TCP wins back up to a tenth of the line. Where that is too little to be seen for certain, the result
    // says that it cannot rule other traffic out, or that the rate did not hold.
    if (phase.validity == Validity::valid) CHECK(phase.sustained_mbps.value() == Approx(truth).epsilon(0.03));
    for (const Code cause : phase.causes) {
        CAPTURE(cause);
        CHECK((cause == Code::other_traffic || cause == Code::lower_bound || cause == Code::not_repeated));
    }
}

// tbf counts 14 bytes of Ethernet header.
TEST_CASE("duplex reads a kernel line of 120 Mbit/s down and 6 up", "[kernel]") {
    const Served path{"--device udp"};
    const double down_mbps = path.lab.shape(120);
    shell(path.lab.router + "tc qdisc replace dev to-edge root tbf rate 6mbit burst 3000 limit 150000");
    const CapacityResult result = measure(path.client("198.18.0.1 --direction duplex --duration 6s"));
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(down_mbps).epsilon(0.01));
    CHECK(result.phases.at(1).maximum.value().ip_mbps == Approx(down_mbps / 20).epsilon(0.05));
}

TEST_CASE("through one kernel shaper for both directions, the two Maxima sum to its rate", "[kernel]") {
    const Served path{"--device udp"};
    shell(
        path.lab.router +
        "sh -ec 'ip link add medium up type ifb; tc qdisc add dev medium root tbf rate 60mbit burst 10000 "
        "limit 300000; "
        "for port in to-edge to-home; do tc qdisc add dev $port ingress; "
        "tc filter add dev $port ingress u32 match u32 0 0 action mirred egress redirect dev medium; done'");
    const CapacityResult result = measure(path.client("198.18.0.1 --direction duplex --duration 6s"));
    CHECK(result.phases.at(0).maximum.value().ip_mbps + result.phases.at(1).maximum.value().ip_mbps ==
          Approx(60.0 * 1250 / 1264).epsilon(0.03));
}

// The shaper counts a frame without its FCS.
TEST_CASE("throughput finds a kernel router's limits in packets and in bits", "[kernel]") {
    const Served path{"--device udp"};
    path.lab.shape(50);
    path.lab.filter("udp length 26-1500 iifname to-home limit rate over 20000/second burst 400 packets drop");
    Process test{path.lab.home + program() +
                 " throughput 198.18.0.1 --trial-wait 0s --frame-sizes 64,1518 --direction up --trial-time "
                 "1s --final-time "
                 "3s --max-rate 100M --format json"};
    REQUIRE(test.wait(5min) == 0);
    const auto result = std::get<ThroughputResult>(parse_result(test.output()));
    for (const SizeThroughput& size : result.sizes) {
        CAPTURE(size.frame_size, test.errors());
        const double limit = std::min(20000.0, 50e6 / 8 / (size.frame_size - 4));
        std::printf("%u bytes: %.0f%s and %.0f of %.0f frames/s\n", size.frame_size,
                    size.lossless_fps.value(), size.lossless->lower_bound ? " at least" : "",
                    size.partial_fps.value(), limit);
        CHECK(size.partial_fps.value() == Approx(limit).epsilon(0.03));
        CHECK(size.lossless_fps.value() < limit * 1.03);
        if (!size.lossless->lower_bound) CHECK(size.lossless_fps.value() > limit * 0.97);
    }
}

}  // namespace loadline::testing
