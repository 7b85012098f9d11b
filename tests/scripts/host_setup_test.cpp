// scripts/host-setup, on a made-up sysfs.

#include <fmt/core.h>

#include "dataplane/nic/driver_table.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/made_up_host.hpp"

namespace loadline::testing {
namespace {

struct HostToSetUp : MadeUpHost {
    explicit HostToSetUp(const std::string& driver)
        : card(add_card("0000:03:00.0", "1d0f:ec20", driver, "eth7")) {
        for (const char* file : {"sys/bus/pci/drivers/vfio-pci/x", "run/x", "proc/net/route"})
            root.write(file, "");
        // Unbinding writes through the card's link to its driver.
        root.write("sys/devices/pci0000:00/drivers/" + driver + "/x", "");
    }
    [[nodiscard]] std::string command(const std::string& arguments) const {
        return fmt::format("env LOADLINE_ROOT={} {} {}", root / "", source("scripts/host-setup"), arguments);
    }
    [[nodiscard]] bool is_bound() const {
        return content_of(root / (card + "driver_override")) == "vfio-pci\n";
    }

    std::string card;
};

}  // namespace

TEST_CASE("the host set-up refuses an interface with any route, even under a bond") {
    const HostToSetUp host{"ice"};
    host.root.write(host.card + "iommu_group", "");
    host.root.write("sys/class/net/eth7/upper_bond0", "");
    const std::string routed = GENERATE("eth7", "bond0", "eth0");
    const std::string mask = GENERATE("00000000", "00FFFFFF");
    host.root.write("proc/net/route", routed + "\t00000000\t010012C6\t0003\t0\t0\t0\t" + mask + "\n");
    CHECK(Process{host.command("bind 03:00.0")}.wait() == (routed == "eth0" ? 0 : 2));
    CHECK(host.is_bound() == (routed == "eth0"));
}

TEST_CASE("the host set-up refuses an interface whose routes are in a table of their own", "[kernel]") {
    const HostToSetUp host{"ice"};
    host.root.write(host.card + "iommu_group", "");
    Process refused{
        "unshare --net sh -c 'ip link add eth7 up type veth peer name other && "
        "ip address add 198.18.0.1/24 dev eth7 noprefixroute && ip route add default dev eth7 table 100 && " +
        host.command("bind 03:00.0") + "'"};
    CHECK(refused.wait() == 2);
    CHECK_THAT(refused.errors(), Contains("carries this host's own traffic"));
    CHECK_FALSE(host.is_bound());
}

TEST_CASE("the host set-up finds a virtio card by its interface") {
    const HostToSetUp host{"virtio-pci"};
    host.root.write(host.card + "iommu_group", "");
    host.root.write(host.card + "virtio5/net/ens9/mtu", "1500\n");
    std::filesystem::create_directories(host.root / "sys/class/net/ens9");
    std::filesystem::create_symlink(host.root / (host.card + "virtio5"),
                                    host.root / "sys/class/net/ens9/device");
    CHECK(Process{host.command("bind ens9")}.wait() == 0);
    CHECK(host.is_bound());
}

TEST_CASE("the host set-up binds with no IOMMU only when told to, and undoes that") {
    const HostToSetUp host{"ena"};
    const std::string mode = host.root.write("sys/module/vfio/parameters/enable_unsafe_noiommu_mode", "N\n");
    Process refused{host.command("bind 03:00.0")};
    CHECK(refused.wait() == 2);
    CHECK_THAT(refused.errors(), Contains("bind --no-iommu"));
    shell(host.command("bind --no-iommu 03:00.0"));
    CHECK(host.is_bound());
    CHECK(content_of(mode) == "Y\n");
    shell(host.command("undo"));
    CHECK_FALSE(host.is_bound());
    CHECK(content_of(mode) == "N\n");
}

TEST_CASE(
    "for the service, the host set-up repeats the choices that were made by hand, and makes no unsafe one") {
    const HostToSetUp host{"ena"};
    host.root.write("sys/module/vfio/parameters/enable_unsafe_noiommu_mode", "N\n");
    host.root.write("proc/meminfo", "Hugetlb:               0 kB\n");
    const std::string pages = "sys/devices/system/node/node0/hugepages/hugepages-2048kB/nr_hugepages";
    const auto boot_with = [&](const std::string& device) {
        for (const std::string& file : {pages, host.card + "driver_override"}) host.root.write(file, "0\n");
        const std::string file =
            host.root.write("etc/loadline/loadline.yaml", "port: {device: '" + device + "'}");
        const std::string programs = std::filesystem::path{program()}.parent_path();
        return Process{"env PATH=" + programs + ":$PATH " + host.command("service " + file)}.wait();
    };
    CHECK(boot_with("udp") == 0);
    CHECK(content_of(host.root / pages) == "0\n");
    CHECK(boot_with("03:00.0") == 2);
    CHECK_FALSE(host.is_bound());

    shell(host.command("bind --no-iommu 03:00.0"));
    for (const auto& [megabytes, count] : {std::pair{"4096", "2048\n"}, {"256", "128\n"}}) {
        shell(host.command(std::string{"hugepages "} + megabytes));
        CHECK(boot_with("03:00.0") == 0);
        CHECK(host.is_bound());
        CHECK(content_of(host.root / pages) == count);
    }
}

TEST_CASE("the host set-up takes a uio driver where vfio needs an IOMMU") {
    const HostToSetUp host{"ena"};
    CHECK(Process{host.command("bind --no-iommu 03:00.0")}.wait() == 2);
    for (const std::string driver : {"uio_pci_generic", "igb_uio"}) {
        host.root.write("sys/bus/pci/drivers/" + driver + "/x", "");
        shell(host.command("bind --no-iommu 03:00.0"));
        CHECK(content_of(host.root / (host.card + "driver_override")) == driver + "\n");
    }
}

TEST_CASE("the host set-up binds no card that the table of drivers leaves to the kernel") {
    for (const CardFamily& family : card_families()) {
        const std::string driver{family.kernel_driver};
        CAPTURE(driver);
        const HostToSetUp host{driver};
        host.root.write(host.card + "iommu_group", "");
        std::filesystem::create_directories(host.root / "sys/class/net/eth7");
        std::filesystem::create_symlink(host.root / host.card, host.root / "sys/class/net/eth7/device");
        Process{host.command("bind eth7")}.wait();
        CHECK(host.is_bound() == (family.binding < CardFamily::Binding::shared));
    }
}

}  // namespace loadline::testing
