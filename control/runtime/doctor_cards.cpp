// The checks of `doctor` on the host's network cards, as sysfs shows them.
#include <unistd.h>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/runtime/doctor.hpp"
#include "dataplane/host/device_name.hpp"
#include "dataplane/host/host_traffic.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline {
namespace {

namespace fs = std::filesystem;

// The share of a PCIe link's bits that packets get after its own headers and their descriptors.
constexpr double pcie_efficiency = 0.85;

bool names(const PortSettings& port, const PciDevice& device) {
    return parse_device(port.device).is_pci &&
           device.address.ends_with(lower_case(port.device.substr(0, port.device.find(','))));
}

// The checks of one card. What would stop it from running is a problem only if `port` names it.
class CardExamination {
public:
    CardExamination(const PciDevice& device, const PortSettings* port, const fs::path& root,
                    Findings& findings)
        : device_(device),
          port_(port),
          root_(root),
          folder_(root / "sys/bus/pci/devices" / device.address),
          grave_(port != nullptr ? Finding::Level::problem : Finding::Level::warning),
          findings_(findings) {}

    void run(const std::vector<HostInterface>& interfaces) {
        std::optional<std::string> traffic;
        for (const std::string& name : device_.interfaces) {
            if (!traffic) traffic = host_traffic_on(name, interfaces, root_);
        }
        check_binding(traffic.has_value());
        // A port that the host uses is a fault only if loadline is to have it.
        if (!device_.interfaces.empty()) {
            findings_.add("  host traffic", !traffic || port_ == nullptr, grave_,
                          traffic ? *traffic + ", so taking the card would cut that off" : "none",
                          "use another port, or remove that, or share the interface with --device " +
                              device_.interfaces.front());
        }
        if (traffic && port_ == nullptr) return;
        check_access();
        check_firmware();
        check_link_training();
        check_numa();
    }

private:
    void check_binding(bool is_the_hosts) {
        const CardFamily* family = device_.family();
        const std::string found =
            fmt::format("{}, {}{}", device_.id, device_.driver.empty() ? "no driver" : device_.driver,
                        device_.interfaces.empty() ? "" : ", as " + joined(device_.interfaces, " and "));
        findings_.add(device_.address, device_.is_usable() || is_the_hosts, grave_, found,
                      "to use it as a PCI port: " + device_.bind_command(root_ / "sys"));
        if (family != nullptr) findings_.all.back().remedy += family->advice;
    }

    void check_access() {
        if (device_.driver != "vfio-pci") return;
        std::error_code ignored;
        const std::string number = fs::read_symlink(folder_ / "iommu_group", ignored).filename();
        const bool is_bare = fs::exists(root_ / ("dev/vfio/noiommu-" + number), ignored);
        const std::string group = (is_bare ? "dev/vfio/noiommu-" : "dev/vfio/") + number;
        findings_.add("  access", access((root_ / group).c_str(), R_OK | W_OK) == 0, grave_, "/" + group,
                      is_bare ? "run as root" : "run as root, or: chown $USER /" + group);
    }

    // In the places where DPDK looks.
    void check_firmware() {
        const CardFamily* family = device_.family();
        if (family == nullptr || family->firmware.empty()) return;
        bool exists = false;
        for (const char* place : {"lib/firmware/updates/", "lib/firmware/"}) {
            for (const char* packing : {"", ".xz", ".zst"}) {
                std::error_code ignored;
                exists |=
                    fs::exists(root_ / fmt::format("{}{}{}", place, family->firmware, packing), ignored);
            }
        }
        findings_.add("  firmware", exists, grave_,
                      fmt::format("/lib/firmware/{} is {}", family->firmware, exists ? "there" : "missing"),
                      fmt::format("install {}", family->firmware_package));
    }

    void check_link_training() {
        if (device_.link_width.empty() || device_.link_width == "0") return;
        findings_.add(
            "  PCIe",
            device_.link_width == device_.max_link_width && device_.link_speed == device_.max_link_speed,
            Finding::Level::warning,
            fmt::format("x{} at {}, of x{} at {}", device_.link_width, device_.link_speed,
                        device_.max_link_width, device_.max_link_speed),
            "move the card to a wider or faster slot; lspci -vv -s " + device_.address + " shows the link");
    }

    void check_numa() {
        const std::string list = first_line(folder_ / "local_cpulist");
        const std::vector<unsigned> near = parse_cpu_list(list);
        const auto is_near = [&](unsigned cpu) { return near.empty() || std::ranges::count(near, cpu) != 0; };
        findings_.add("  NUMA", port_ == nullptr || std::ranges::all_of(port_->cpus, is_near),
                      Finding::Level::warning,
                      fmt::format("node {}, with CPUs {}", std::max(device_.numa_node, 0), list),
                      "give --cpus from " + list);
        if (device_.numa_node < 0 || port_ == nullptr) return;
        std::size_t bytes = 0;
        for (const auto& [page, free] : free_hugepages(
                 root_ / fmt::format("sys/devices/system/node/node{}/hugepages", device_.numa_node)))
            bytes += free;
        findings_.add("  NUMA memory", bytes >= wanted_hugepage_megabytes * mebibyte / 2, grave_,
                      fmt::format("{} MB of hugepages free on its node", bytes / mebibyte),
                      host_setup_script() + " hugepages 1024");
    }

    const PciDevice& device_;
    const PortSettings* port_;
    const fs::path& root_;
    fs::path folder_;
    Finding::Level grave_;
    Findings& findings_;
};

void examine_other_buses(const fs::path& root, Findings& findings) {
    std::error_code ignored;
    for (const auto& interface : fs::directory_iterator(root / "sys/class/net", ignored)) {
        const std::string driver = fs::read_symlink(interface.path() / "device/driver", ignored).filename();
        const CardFamily* family = family_of_card(driver, "");
        if (family != nullptr && family->binding == CardFamily::Binding::not_pci) {
            findings.all.push_back({.check = interface.path().filename(),
                                    .found = driver,
                                    .remedy = std::string{family->advice}});
        }
    }
}

struct PcieLink {
    double width = 0;
    double gigatransfers = 0;

    // PCIe 1 and 2 use 8b/10b encoding, and PCIe 3 to 5 use 128b/130b.
    [[nodiscard]] double gbps() const {
        return width * gigatransfers * (gigatransfers <= 5 ? 0.8 : 128.0 / 130) * pcie_efficiency;
    }
};

// A switch or a riser on the way to the CPU may be slower than the card's own link.
std::optional<PcieLink> narrowest_link(const fs::path& device) {
    std::optional<PcieLink> narrowest;
    std::error_code ignored;
    for (fs::path at = fs::canonical(device, ignored); at.has_relative_path(); at = at.parent_path()) {
        const PcieLink link{std::strtod(first_line(at / "current_link_width").c_str(), nullptr),
                            std::strtod(first_line(at / "current_link_speed").c_str(), nullptr)};
        if (link.gbps() > 0 && (!narrowest || link.gbps() < narrowest->gbps())) narrowest = link;
    }
    return narrowest;
}

PortRates rates_in_the_kernel(const fs::path& root) {
    PortRates rates;
    for (const PciDevice& device : pci_network_devices(root / "sys")) {
        for (const std::string& name : device.interfaces) {
            const long mbps =
                std::strtol(first_line(root / "sys/class/net" / name / "speed").c_str(), nullptr, 10);
            if (mbps > 0) rates[device.address] = Rate::mbps(static_cast<std::uint64_t>(mbps));
        }
    }
    return rates;
}

}  // namespace

void examine_cards(const HostSettings& host, const std::vector<HostInterface>& interfaces,
                   const fs::path& root, Findings& findings) {
    const std::vector<PciDevice> devices = pci_network_devices(root / "sys");
    for (const PciDevice& device : devices) {
        const PortSettings* port = nullptr;
        if (names(host.far_port, device)) port = &host.far_port;
        if (names(host.port, device)) port = &host.port;
        CardExamination{device, port, root, findings}.run(interfaces);
    }
    examine_other_buses(root, findings);
    for (const PortSettings* port : {&host.port, &host.far_port}) {
        const auto is_named = [&](const PciDevice& device) { return names(*port, device); };
        if (parse_device(port->device).is_pci && std::ranges::none_of(devices, is_named)) {
            findings.add(printable(without_device_secrets(port->device)), false, Finding::Level::problem,
                         "no such network device", "use one of the " + usable_ports(root / "sys"));
        }
    }
}

// The ports of one card differ in the function alone, and share its link.
void examine_slots(PortRates rates, const fs::path& root, Findings& findings) {
    if (rates.empty()) rates = rates_in_the_kernel(root);
    std::map<std::string, std::pair<std::string, double>> cards;  // one of its ports, and the Gbit/s of all
    for (const auto& [address, rate] : rates) {
        auto& [port, gbps] = cards[address.substr(0, address.rfind('.'))];
        port = address;
        gbps += rate.in_mbps() / 1000;
    }
    for (const auto& [card, load] : cards) {
        const auto& [port, gbps] = load;
        const std::optional<PcieLink> link = narrowest_link(root / "sys/bus/pci/devices" / port);
        if (!link) continue;
        findings.add(
            "PCIe " + card, link->gbps() >= gbps, Finding::Level::warning,
            fmt::format("x{:g} at {:g} GT/s carries about {:.0f} Gbit/s each way, for ports of {:g}",
                        link->width, link->gigatransfers, link->gbps(), gbps),
            "move the card to a wider or faster slot, use a card for each port, or keep under that rate");
    }
}

}  // namespace loadline
