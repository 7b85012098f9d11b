#include "dataplane/host/pci.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/made_up_host.hpp"

namespace loadline::testing {

TEST_CASE("a PCI address that cannot be used gets its remedy and the usable ports") {
    const MadeUpHost host;
    host.add_card("0000:03:00.0", "8086:1592", "vfio-pci");
    host.add_card("0000:03:00.1", "8086:1592", "ice");
    CHECK(usable_pci_port("03:00.0,tx_pp=500", {}, host.root / "").arguments == "0000:03:00.0,tx_pp=500");
    CHECK_THROWS_WITH(usable_pci_port("03:00.1", {}, host.root / ""),
                      Contains("host-setup bind 0000:03:00.1") && Contains("usable ports: 0000:03:00.0"));
    CHECK_THROWS_WITH(usable_pci_port("04:00.0", {}, host.root / ""),
                      Contains("no network device") && Contains("usable ports: 0000:03:00.0"));
}

TEST_CASE("advice names the set-up script where a package has put it") {
    const TemporaryFolder root;
    const std::string program = root.write("usr/bin/loadline", "");
    CHECK(host_setup_script(program) == "scripts/host-setup");
    const std::string script = root.write("usr/share/loadline/scripts/host-setup", "");
    CHECK(host_setup_script(program) == script);
}

TEST_CASE("a cloud's cards get the advice that fits them") {
    const MadeUpHost host;
    host.add_card("0000:00:06.0", "1d0f:ec20", "ena", "ens6");
    host.add_card("7870:00:00.0", "1414:00ba", "mana");
    CHECK_THROWS_WITH(usable_pci_port("00:06.0", {}, host.root / ""),
                      Contains("bind --no-iommu 0000:00:06.0"));
    CHECK_NOTHROW(usable_pci_port("7870:00:00.0", {}, host.root / ""));
    host.root.write("sys/kernel/iommu_groups/7/type", "DMA\n");
    CHECK_THROWS_WITH(usable_pci_port("00:06.0", {}, host.root / ""), Contains("bind 0000:00:06.0"));
}

TEST_CASE("a card that the kernel shares is refused while the host depends on it") {
    const MadeUpHost host;
    host.add_card("0000:03:00.0", "15b3:1021", "mlx5_core", "eth7");
    std::vector<HostInterface> interfaces{
        {.name = "eth7", .mtu = 9000, .addresses = {parse_prefix("fe80::1/64")}}, {.name = "bond0.5"}};
    host.root.write("proc/net/ipv6_route", "fe800000000000000000000000000000 40 0 00 0 0 0 0 1     eth7\n");
    host.root.write("sys/class/net/eth7/upper_bond0", "");
    host.root.write("sys/class/net/bond0/upper_bond0.5", "");
    CHECK(usable_pci_port("03:00.0", interfaces, host.root / "").shared_interfaces.at(0).mtu == 9000);
    std::string cause;
    SECTION("by its own address") {
        interfaces[0].addresses.push_back(parse_prefix("192.0.2.7/24"));
        cause = "eth7 has the address 192.0.2.7";
    }
    SECTION("by that of a VLAN on its bond") {
        interfaces[1].addresses.push_back(parse_prefix("2001:db8::7/64"));
        cause = "bond0.5 has the address 2001:db8::7";
    }
    SECTION("by a route") {
        host.root.write("proc/net/route", "bond0\t00000000\t00000000\t0001\t0\t0\t0\t00000000\n");
        cause = "bond0 has routes";
    }
    SECTION("as a bridge's port") {
        host.root.write("sys/class/net/bond0/brport/state", "3\n");
        cause = "bond0 is a port of a bridge";
    }
    CHECK_THROWS_WITH(usable_pci_port("03:00.0", interfaces, host.root / ""),
                      Contains(cause) && Contains("--device eth7"));
}

}  // namespace loadline::testing
