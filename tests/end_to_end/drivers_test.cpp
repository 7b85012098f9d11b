// DPDK's real drivers that need no guest, and what the program says of its ports.
#include "dataplane/nic/driver_table.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/served_lab.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("virtio-user sends with no hugepages") {
    const TemporaryFolder folder;
    const CapacityResult result =
        measure(program() + " test --device vdev:net_vhost0,iface=" + folder / "socket" +
                " --far-device vdev:net_virtio_user0,queue_size=1024,path=" + folder / "socket" +
                " --rate 2M --duration 1s --timeout 5s");
    REQUIRE(error_code(result) == std::nullopt);
    CHECK(result.ports.at(1).driver == "net_virtio_user");
    for (const Phase& phase : result.phases) {
        CHECK(phase.totals.received > 100U);
        CHECK(phase.totals.received == phase.totals.sent);
    }
}

TEST_CASE("af_packet's timestamps are used where DPDK has them, and are named as software timestamps",
          "[kernel]") {
    const Served path{};
    const CapacityResult result =
        measure(path.client("198.18.0.1 --device home --rate 10M --duration 2s --direction down"));
    CHECK(result.timestamps == Timestamps::software);
    CHECK(result.ports.at(0).stamps.state ==
          (linked_release() >= 2411 ? FeatureState::worked : FeatureState::unused));
    Process refused{path.client("198.18.0.1 --device home --timestamps nic")};
    CHECK(refused.wait() == 2);
    CHECK_THAT(refused.errors(), Contains(linked_release() >= 2411 ? "the kernel's" : "its PCI address"));
}

TEST_CASE("a result on the host's interface names its card as ethtool does", "[kernel]") {
    const Served path{"--format json"};
    const std::string device = GENERATE("udp", "home");
    const CapacityResult result =
        measure(path.client("198.18.0.1 --rate 1M --duration 2s --direction up --device " + device));
    const PortReport& port = result.ports.at(0);
    CHECK(port.name == (device == "udp" ? "udp:home" : "home"));
    CHECK_THAT(shell(path.lab.home + "ethtool -i home"), Contains("driver: " + port.driver.value() + "\n"));
    CHECK(port.speed_mbps == number_after(shell(path.lab.home + "ethtool home"), "Speed:"));
    CHECK(port.pause == std::nullopt);
    CHECK_THAT(shell(path.lab.home + program() + " doctor --device home"),
               Contains("its driver does not tell"));
    CHECK_NOTHROW(path.server.wait_for(R"("name":"udp:edge","driver":"veth")"));
}

TEST_CASE("doctor does not pass ports that a test would refuse", "[kernel]") {
    const KernelLab lab;
    shell(lab.home + "ip link add spare type veth peer name other");
    shell(lab.home + "ip link add jumbo up mtu 9000 type veth peer name another");
    CHECK(Process{lab.home + program() + " doctor --device home --cpus 0"}.wait() == 0);
    for (const auto& [flags, words] : {std::pair{"--device spare", "ip link set spare up"},
                                       {"--device home --cpus 1000", "is not online"},
                                       {"--device home --far-device home", "the same port"},
                                       {"--device xdp:jumbo", "drop the xdp: prefix"},
                                       {"--device vdev:", "name a virtual device"},
                                       {"--device vdev:net_none0", "run this again with --verbose"}}) {
        Process doctor{lab.home + program() + " doctor " + flags};
        CAPTURE(flags);
        CHECK(doctor.wait() == 1);
        CHECK_THAT(doctor.output(), Contains(words) && !Contains("loadline doctor"));
    }
    Process test{lab.home + program() + " test 198.18.0.1 --device vdev:net_none0 --address 198.19.0.9/24"};
    CHECK(test.wait() == 3);
    CHECK_THAT(test.errors(), Contains("loadline doctor"));
}

TEST_CASE("doctor sees a route of the host's in any table", "[kernel]") {
    const KernelLab lab;
    shell(lab.home + "ip link add spare up type veth peer name other");
    shell(lab.home + "ip link set other up");
    const std::string doctor = lab.home + program() + " doctor --device spare";
    CHECK_THAT(shell(doctor), !Contains("spare has routes"));
    shell(lab.home + "ip route add 198.19.200.0/24 dev spare table 77");
    CHECK_THAT(shell(doctor), Contains("spare has routes"));
}

TEST_CASE("a bug report has the versions, the settings and doctor's findings, and no secret") {
    const TemporaryFolder folder;
    const std::string config = folder.write("lab.yaml", R"(
port: {pppoe: true, pppoe_user: private-name, pppoe_password: private-password}
auth: {key: private-key}
http: {token: private-token-of-some-length}
test: {duration: 7s, note: private-note}
)");
    const std::string report =
        shell(program() +
              " bug-report --device vdev:net_null0 --address 198.18.7.1/24 "
              "--far-device '3b:00.0,vf_token=a private-uuid' --key a private-word --config " +
              config);
    CHECK_THAT(report, Contains("  " + shell("pkg-config --modversion libdpdk")) &&
                           Contains(shell("uname -r")) && Contains("7 s") && Contains("198.18.7.1/24") &&
                           Contains("hugepages") && Contains("net_null: "));
    CHECK_THAT(report, !Contains("private"));
}

TEST_CASE("a result does not repeat the secret of a device") {
    const TemporaryFolder folder;
    const std::string shared = ",socket-abstract=no,secret=private,socket=" + folder / "socket";
    Process test{program() + " test --device vdev:net_memif0,role=server" + shared +
                 " --far-device vdev:net_memif1" + shared +
                 " --rate 1M --duration 1s --direction down --format json"};
    test.wait();
    CHECK_THAT(test.output(), Contains("secret=...,socket="));
    CHECK_THAT(test.output() + test.errors(), !Contains("private"));
}

}  // namespace loadline::testing
