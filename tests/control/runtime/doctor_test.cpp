#include "control/runtime/doctor.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("doctor gives the command that mends each finding") {
    const TemporaryFolder root;
    const std::string device = "sys/bus/pci/devices/0000:03:00.0/";
    for (const auto& [file, content] : {std::pair{"class", "0x020000"},
                                        {"current_link_width", "4"},
                                        {"max_link_width", "16"},
                                        {"local_cpulist", "8-15"}})
        root.write(device + file, content);
    const auto remedies = [&] {
        std::string all;
        const HostSettings host{.port = {.device = "03:00.0", .cpus = {2}}};
        Findings findings;
        examine_host(host, root / "", findings);
        examine_cards(host, {}, root / "", findings);
        for (const Finding& finding : findings.all)
            all += (finding.level == Finding::Level::problem ? "!" : "") + finding.remedy + "\n";
        return all;
    };
    CHECK_THAT(remedies(), Contains("!scripts/host-setup hugepages") &&
                               Contains("!to use it as a PCI port: scripts/host-setup bind 0000:03:00.0") &&
                               Contains("isolcpus") && Contains("intel_iommu=on"));
    root.write("sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "512\n");
    std::filesystem::create_symlink("../mlx5_core", root / (device + "driver"));
    CHECK_THAT(remedies(), !Contains("host-setup") && Contains("wider or faster slot") &&
                               Contains("give --cpus from 8-15"));
}

}  // namespace loadline::testing
