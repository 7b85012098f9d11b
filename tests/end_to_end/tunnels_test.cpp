// Sockets through the kernel's PPP and WireGuard. An emulated CPU is slow, and so are these lines.
#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/served_lab.hpp"

namespace loadline::testing {
namespace {

// Neither kind of device has an Ethernet header, so the shaper's rate is the IP rate.
void check_tunnel(const Served& path, const std::string& device, unsigned mtu) {
    shell(path.lab.home + "ip route add 198.18.0.0/24 dev " + device);
    for (const std::string& host : {path.lab.router, path.lab.home})
        shell(host + "tc qdisc replace dev " + device + " root tbf rate 3mbit burst 4500 limit 30000");
    const Unprivileged nobody;
    const CapacityResult result =
        measure(path.lab.home + nobody.program() + " test 198.18.0.1 --duration 6s --packet-size 1500");
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        std::printf("%s, %s: %.3f Mbit/s\n", device.c_str(), word_for(phase.direction).c_str(),
                    phase.maximum.value().ip_mbps);
        CHECK(phase.maximum.value().ip_mbps == Approx(3).epsilon(0.02));
        CHECK(phase.path_mtu == mtu);
    }
}

}  // namespace

TEST_CASE("sockets read a shaper through WireGuard", "[guest]") {
    const Served path{"--device udp"};
    const TemporaryFolder folder;
    for (const char* end : {"router", "home"})
        shell(fmt::format("sh -c 'umask 077; wg genkey >{}'", folder / end));
    const auto join = [&](const std::string& host, const char* own, const char* other, int address, int far) {
        shell(host +
              fmt::format(
                  "sh -ec 'ip link add wg0 type wireguard; wg set wg0 listen-port 7 private-key {} peer "
                  "$(wg pubkey <{}) allowed-ips 0.0.0.0/0 endpoint 198.18.1.{}:7; ip address add "
                  "198.18.2.{}/24 dev wg0; ip link set wg0 up'",
                  folder / own, folder / other, far, address));
    };
    join(path.lab.router, "router", "home", 254, 1);
    join(path.lab.home, "home", "router", 1, 254);
    check_tunnel(path, "wg0", 1420);
}

TEST_CASE("sockets read a shaper through PPP", "[guest]") {
    const Served path{"--device udp"};
    const TemporaryFolder folder;
    const Process concentrator{path.lab.router +
                               "pppoe-server -F -I to-home -L 198.18.2.254 -R 198.18.2.1 -O " +
                               folder.write("options", "noauth\nnoccp\n")};
    const Process dialler{path.lab.home + "pppd plugin pppoe.so nic-home noauth noipdefault nodetach"};
    dialler.wait_for("remote IP address", 60s);
    check_tunnel(path, "ppp0", 1492);
}

}  // namespace loadline::testing
