// Subscribers against real servers: dnsmasq, and in the guest pppoe-server.
#include <set>

#include <fmt/core.h>

#include "config/text.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/dnsmasq.hpp"
#include "tests/support/served_lab.hpp"

namespace loadline::testing {
namespace {

std::vector<CapacityResult> results_of(const Process& test) {
    std::vector<CapacityResult> results;
    const std::string output = test.output();
    for (const std::string_view line : split(trimmed(output), '\n')) results.push_back(parse_capacity(line));
    return results;
}

constexpr const char* ipv4_pool = "198.18.1.10,198.18.1.240,2m";

}  // namespace

TEST_CASE("200 subscribers lease from dnsmasq, run a test and release", "[kernel]") {
    using Case = std::tuple<std::string, std::string, std::size_t>;
    const auto [flags, range, releases] =
        GENERATE(Case{"198.18.0.1 --address dhcp", ipv4_pool, 200},
                 Case{"2001:2::1 --address dhcp6", "2001:2:0:1::1000,2001:2:0:1::ffff,2m", 200},
                 Case{"2001:2::1 --address slaac", "2001:2:0:1::,ra-only", 0});
    CAPTURE(flags);
    const Served path{
        "--device udp --allow-fixed-rate --max-timeout 5s --tests-per-path 200 --setups-per-source 2000"};
    const Dnsmasq server{path.lab, range};
    Process test{path.client(flags +
                             " --device home --clients 200 --rate 500k --duration 2s --direction down "
                             "--timeout 5s --format json --summary " +
                             server.folder / "summary")};
    REQUIRE(test.wait() == 0);
    std::set<std::string> marks;
    for (const CapacityResult& result : results_of(test))
        marks.insert({result.subscriber.value().mac, result.subscriber->addresses.at(0)});
    CHECK(marks.size() == 400);
    CHECK(server.leases().empty());
    CHECK(server.logged("DHCPRELEASE") >= releases);
    CHECK_THAT(test.errors(), Contains("200 of 200 up") && Contains("200 of 200 subscribers came up"));
    CHECK(contains(content_of(server.folder / "summary"), R"("came_up": 200)"));
}

TEST_CASE("a lease is renewed in a test, and released on Ctrl-C", "[kernel]") {
    const std::string device = GENERATE("home", "xdp:home");
    const Served path{"--device udp --allow-fixed-rate --max-timeout 5s"};
    const Dnsmasq server{path.lab, ipv4_pool};
    Process test{path.client(
        "198.18.0.1 --address dhcp --rate 2M --duration 60s --timeout 5s --format json --device " + device)};
    test.wait_for("\n       4  ");
    CHECK_FALSE(server.leases().empty());
    test.signal(SIGINT);
    test.wait();
    const CapacityResult result = parse_capacity(test.output());
    CHECK(result.status == Ending::interrupted);
    CHECK(result.subscriber.value().renewals >= 1);
    CHECK(server.logged("DHCPACK") >= 2);
    CHECK(server.leases().empty());
}

TEST_CASE("a server obtains its address, and gives it back", "[kernel]") {
    const KernelLab lab;
    const Dnsmasq server{lab, "198.18.1.10,198.18.1.10,2m"};
    Process serve{
        lab.home + program() +
        " serve --device home --address dhcp --no-auth --allow-fixed-rate --max-timeout 5s --listen off"};
    serve.wait_for("198.18.1.10) came up");
    CHECK(measure(lab.edge + program() + " test 198.18.1.10 --rate 2M --duration 1s --timeout 5s").status ==
          Ending::complete);
    serve.signal(SIGTERM);
    CHECK(serve.wait() == 0);
    CHECK(server.leases().empty());
}

// The shaper is on the PPP interface, so its rate is the IP rate. Upstream it is on the router's far side.
TEST_CASE("subscribers come up on pppoe-server under two tags, and read a shaper", "[guest]") {
    const std::string login = GENERATE("pap", "chap");
    const Served path{"--device udp --max-timeout 5s"};
    const double up_mbps = path.lab.shape(3);
    shell(path.lab.router +
          "sh -ec 'tc qdisc del dev to-home root; ip link set to-home mtu 1508; ip link add outer link "
          "to-home up type vlan proto 802.1ad id 100; "
          "for id in 1 2; do ip link add inner$id link outer up type vlan id $id; done'");
    shell(path.lab.home + "ip link set home mtu 1508");
    shell(fmt::format(
        "sh -c 'umask 077; printf \"user1 * word1 *\\nuser2 * word2 *\\n\" >/etc/ppp/{}-secrets'", login));
    const TemporaryFolder folder;
    const std::string shaper =
        folder.write("up", "#!/bin/sh\ntc qdisc replace dev $1 root tbf rate 2mbit burst 4500 limit 30000\n");
    shell("chmod +x " + shaper);
    const Process concentrator{
        path.lab.router + "pppoe-server -F -I inner1 -I inner2 -L 198.18.2.254 -R 198.18.2.1 -O " +
        folder.write("options",
                     fmt::format("require-{}\nlcp-echo-interval 1\nlcp-echo-failure 4\nip-up-script {}\n",
                                 login, shaper))};
    const std::string flags =
        "198.18.0.1 --device home --pppoe --pppoe-user 'user{n}' --timeout 5s --setup-timeout 120s "
        "--duration 8s --format json ";

    Process both{
        path.client(flags + "--clients 2 --vlan 100,1-2 --direction down --pppoe-password 'word{n}'")};
    REQUIRE(both.wait(5min) == 0);
    for (const CapacityResult& result : results_of(both)) {
        std::printf("%s, down: %.3f Mbit/s\n", login.c_str(), result.phases.at(0).maximum.value().ip_mbps);
        CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(2).epsilon(0.02));
    }
    Process up{path.client(flags + "--vlan 100,1 --direction up --pppoe-password word1")};
    REQUIRE(up.wait(5min) == 0);
    std::printf("%s, up: %.3f of %.3f Mbit/s\n", login.c_str(),
                parse_capacity(up.output()).phases.at(0).maximum.value().ip_mbps, up_mbps);
    CHECK(parse_capacity(up.output()).phases.at(0).maximum.value().ip_mbps == Approx(up_mbps).epsilon(0.02));

    Process wrong{path.client(flags + "--vlan 100,1 --pppoe-password hunter2")};
    CHECK(wrong.wait(5min) == 3);
    std::printf("%s", wrong.errors().c_str());
    CHECK_THAT(wrong.errors(),
               Contains("failed at authentication") && Contains("refused the password of 'user1'"));
    CHECK_THAT(wrong.errors() + wrong.output(), !Contains("hunter2"));
    CHECK_THAT(shell(path.lab.router + "sh -c 'sleep 5; ip link'"), !Contains("ppp"));
}

}  // namespace loadline::testing
