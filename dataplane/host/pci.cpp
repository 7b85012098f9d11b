#include "dataplane/host/pci.hpp"

#include <net/if_arp.h>

#include <algorithm>
#include <fstream>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/text.hpp"
#include "dataplane/host/host_traffic.hpp"

namespace loadline {

namespace fs = std::filesystem;

namespace {

// In sysfs, a virtio device's interfaces are under a child device.
std::vector<std::string> interfaces_of(const fs::path& device) {
    std::vector<fs::path> holders{device};
    std::error_code ignored;
    for (const auto& child : fs::directory_iterator(device, ignored)) {
        if (child.path().filename().string().starts_with("virtio")) holders.push_back(child);
    }
    std::vector<std::string> names;
    for (const fs::path& holder : holders) {
        for (const auto& interface : fs::directory_iterator(holder / "net", ignored))
            names.push_back(interface.path().filename());
    }
    std::ranges::sort(names);
    return names;
}

}  // namespace

std::string host_setup_script(const fs::path& program) {
    std::error_code ignored;
    const fs::path prefix = fs::canonical(program, ignored).parent_path().parent_path();
    const fs::path installed = prefix / "share/loadline/scripts/host-setup";
    return fs::exists(installed, ignored) ? installed.string() : "scripts/host-setup";
}

bool has_iommu(const fs::path& sysfs) {
    std::error_code ignored;
    return fs::directory_iterator(sysfs / "kernel/iommu_groups", ignored) != fs::directory_iterator{};
}

std::string PciDevice::bind_command(const fs::path& sysfs) const {
    const bool does_without = family() != nullptr &&
                              family()->binding == CardFamily::Binding::vfio_without_iommu &&
                              !has_iommu(sysfs);
    return fmt::format("{} bind {}{}", host_setup_script(), does_without ? "--no-iommu " : "", address);
}

std::string first_line(const fs::path& file) {
    std::ifstream stream{file};
    std::string line;
    std::getline(stream, line);
    return line;
}

std::string value_in(const fs::path& file, std::string_view key, char separator) {
    std::ifstream stream{file};
    for (std::string line; std::getline(stream, line);) {
        if (line.starts_with(key)) return std::string{trimmed(line.substr(line.find(separator) + 1))};
    }
    return "";
}

std::vector<unsigned> parse_cpu_list(std::string_view list) {
    std::vector<unsigned> cpus;
    if (trimmed(list).empty() || list.starts_with('(')) return cpus;
    for (const std::string_view range : split(list, ',')) {
        const auto ends = split(range, '-');
        for (auto cpu = parse_count(ends.front()); cpu <= parse_count(ends.back()); ++cpu)
            cpus.push_back(static_cast<unsigned>(cpu));
    }
    return cpus;
}

std::vector<PciDevice> pci_network_devices(const fs::path& sysfs) {
    std::vector<PciDevice> devices;
    std::error_code ignored;
    for (const auto& entry : fs::directory_iterator(sysfs / "bus/pci/devices", ignored)) {
        const fs::path& at = entry.path();
        constexpr std::string_view network_class = "0x02";
        if (!first_line(at / "class").starts_with(network_class)) continue;
        const auto hex = [&](const char* name) { return first_line(at / name).erase(0, 2); };
        const std::string node = first_line(at / "numa_node");
        PciDevice device{.address = at.filename(),
                         .id = hex("vendor") + ":" + hex("device"),
                         .driver = fs::read_symlink(at / "driver", ignored).filename(),
                         .numa_node = node.empty() ? -1 : std::stoi(node),
                         .link_width = first_line(at / "current_link_width"),
                         .max_link_width = first_line(at / "max_link_width"),
                         .link_speed = first_line(at / "current_link_speed"),
                         .max_link_speed = first_line(at / "max_link_speed")};
        device.interfaces = interfaces_of(at);
        devices.push_back(std::move(device));
    }
    std::ranges::sort(devices, {}, &PciDevice::address);
    return devices;
}

// An interface's name cannot hold a colon.
bool looks_like_pci_address(std::string_view device) {
    const std::string_view address = device.substr(0, device.find(','));
    return address.find(':') != std::string_view::npos && !address.starts_with("xdp:");
}

std::string usable_ports(const fs::path& sysfs) {
    std::vector<std::string> names;
    for (const PciDevice& device : pci_network_devices(sysfs)) {
        if (device.is_usable()) names.push_back(device.address);
    }
    std::error_code ignored;
    for (const auto& interface : fs::directory_iterator(sysfs / "class/net", ignored)) {
        if (first_line(interface.path() / "type") == std::to_string(ARPHRD_ETHER))
            names.push_back(printable(interface.path().filename().string()));
    }
    std::ranges::sort(names);
    return "usable ports: " + (names.empty() ? "none" : joined(names, ", "));
}

PciPort usable_pci_port(const std::string& device, const std::vector<HostInterface>& interfaces,
                        const fs::path& root) {
    const fs::path sysfs = root / "sys";
    const std::size_t comma = std::min(device.find(','), device.size());
    std::string address = lower_case(device.substr(0, comma));
    if (std::ranges::count(address, ':') == 1) address.insert(0, "0000:");
    const std::vector<PciDevice> devices = pci_network_devices(sysfs);
    const auto found = std::ranges::find(devices, address, &PciDevice::address);
    if (found == devices.end()) {
        throw UsageError(
            fmt::format("there is no network device at PCI address {}; loadline doctor lists them ({})",
                        printable(address), usable_ports(sysfs)));
    }
    if (!found->is_usable()) {
        throw UsageError(
            fmt::format("{} is bound to {}; run: {} ({})", address,
                        found->driver.empty() ? "no driver" : "the kernel's " + found->driver + " driver",
                        found->bind_command(sysfs), usable_ports(sysfs)));
    }
    PciPort port{address + device.substr(comma)};
    for (const std::string& name : found->interfaces) {
        if (const auto traffic = host_traffic_on(name, interfaces, root)) {
            throw UsageError(
                fmt::format("{0} carries this host's own traffic ({1}), which would stop while loadline "
                            "holds the card; use "
                            "another port, or remove that, or share the interface with --device {2}",
                            address, *traffic, printable(name)));
        }
        const auto shared = std::ranges::find(interfaces, name, &HostInterface::name);
        if (shared != interfaces.end()) port.shared_interfaces.push_back(*shared);
    }
    return port;
}

std::vector<unsigned> cpus_near(const std::string& arguments) {
    return parse_cpu_list(first_line(fs::path{"/sys/bus/pci/devices"} /
                                     arguments.substr(0, arguments.find(',')) / "local_cpulist"));
}

}  // namespace loadline
