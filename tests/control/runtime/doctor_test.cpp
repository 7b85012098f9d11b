#include "control/runtime/doctor.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/made_up_host.hpp"

namespace loadline::testing {
namespace {

// A line for each finding, with a mark on each problem.
std::string advice_on(const MadeUpHost& host, const std::vector<HostInterface>& interfaces = {},
                      const PortRates& rates = {}) {
    const HostSettings settings{.port = {.device = "03:00.0", .cpus = {2}}};
    Findings findings;
    examine_host(settings, host.root / "", findings);
    examine_cards(settings, interfaces, host.root / "", findings);
    examine_slots(rates, host.root / "", findings);
    std::string all;
    for (const Finding& finding : findings.all)
        all +=
            finding.found + (finding.level == Finding::Level::problem ? " !" : " ") + finding.remedy + "\n";
    return all;
}

}  // namespace

TEST_CASE("doctor gives the command that mends each finding") {
    const MadeUpHost host;
    const std::string card = host.add_card("0000:03:00.0", "8086:1592", "ice");
    for (const auto& [file, content] : {std::pair{"current_link_width", "4"},
                                        {"max_link_width", "16"},
                                        {"numa_node", "1"},
                                        {"local_cpulist", "8-15"}})
        host.root.write(card + file, content);
    CHECK_THAT(advice_on(host),
               Contains("0 MB free !scripts/host-setup hugepages") &&
                   Contains("!to use it as a PCI port: scripts/host-setup bind 0000:03:00.0") &&
                   Contains("isolcpus") && Contains("intel_iommu=on") && Contains("wider or faster slot") &&
                   Contains("give --cpus from 8-15") && Contains("ice.pkg is missing !install firmware-"));
    host.root.write("lib/firmware/updates/intel/ice/ddp/ice.pkg.xz", "");
    host.root.write("sys/kernel/mm/hugepages/hugepages-1048576kB/free_hugepages", "2\n");
    CHECK_THAT(advice_on(host), Contains("2048 MB free, in pages of 1024 MB \n") &&
                                    Contains("ice.pkg is there") &&
                                    Contains("free on its node !scripts/host-setup hugepages"));
    host.root.write("sys/devices/system/node/node1/hugepages/hugepages-1048576kB/free_hugepages", "1\n");
    CHECK_THAT(advice_on(host), !Contains("host-setup hugepages"));
}

TEST_CASE("doctor knows a card by its ID once the kernel has let go of it") {
    const MadeUpHost host;
    const auto [id, needs_firmware] =
        GENERATE(table<std::string, bool>({{"8086:159b", true}, {"8086:1889", false}, {"8086:1583", false}}));
    host.add_card("0000:03:00.0", id, "vfio-pci");
    CHECK(contains(advice_on(host), "ice.pkg is missing") == needs_firmware);
}

TEST_CASE("doctor holds a card's PCIe link to the rate of its ports") {
    const MadeUpHost host;
    for (const std::string& folder : {host.add_card("0000:03:00.0", "15b3:101d", "mlx5_core", "eth7"),
                                      host.add_card("0000:03:00.1", "15b3:101d", "mlx5_core"), host.slot}) {
        host.root.write(folder + "current_link_width", "16\n");
        host.root.write(folder + "current_link_speed",
                        folder == host.slot ? "8.0 GT/s PCIe\n" : "16.0 GT/s PCIe\n");
    }
    // The third generation has 985 MB/s in each lane.
    host.root.write("sys/class/net/eth7/speed", "100000\n");
    CHECK_THAT(advice_on(host),
               Contains("x16 at 8 GT/s carries about 107 Gbit/s each way, for ports of 100 \n"));
    CHECK_THAT(advice_on(host, {}, {{"0000:03:00.0", Rate::gbps(100)}, {"0000:03:00.1", Rate::gbps(100)}}),
               Contains("for ports of 200 move the card"));
}

TEST_CASE("doctor does not offer the host's own port, and refuses it when it is named") {
    const MadeUpHost host;
    host.add_card("0000:01:00.0", "8086:1521", "igb", "eth0");
    host.add_card("0000:03:00.0", "15b3:101d", "mlx5_core", "eth7");
    host.root.write("sys/class/net/eth9/device/x", "");
    std::filesystem::create_symlink("../hv_netvsc", host.root / "sys/class/net/eth9/device/driver");
    CHECK_THAT(advice_on(host, {{.name = "eth0", .addresses = {parse_prefix("192.0.2.1/24")}},
                                {.name = "eth7", .addresses = {parse_prefix("192.0.2.7/24")}}}),
               !Contains("bind 0000:01:00.0") &&
                   Contains("192.0.2.1, so taking the card would cut that off \n") &&
                   Contains("192.0.2.7, so taking the card would cut that off !use another port") &&
                   Contains("hv_netvsc it is not a PCI device"));
}

}  // namespace loadline::testing
