// The host's PCI network devices, as sysfs shows them.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "dataplane/host/host_network.hpp"
#include "dataplane/nic/driver_table.hpp"

namespace loadline {

struct PciDevice {
    std::string address;
    std::string id;                       // vendor:device
    std::string driver;                   // empty if none is bound
    std::vector<std::string> interfaces;  // the kernel's
    int numa_node = -1;
    std::string link_width, max_link_width, link_speed, max_link_speed;

    // Nothing for a card that is not known.
    [[nodiscard]] const CardFamily* family() const { return family_of_card(driver, id); }
    // Whether DPDK's driver is bifurcated: it shares the card with the kernel's driver, which stays bound.
    [[nodiscard]] bool is_shared() const {
        return family() != nullptr && family()->binding == CardFamily::Binding::shared;
    }
    [[nodiscard]] bool is_usable() const {
        return is_shared() || driver == "vfio-pci" || driver == "igb_uio" || driver == "uio_pci_generic";
    }
    // The command that binds the device for DPDK, on a host with an IOMMU or without.
    [[nodiscard]] std::string bind_command(const std::filesystem::path& sysfs) const;
};

std::vector<PciDevice> pci_network_devices(const std::filesystem::path& sysfs = "/sys");

bool looks_like_pci_address(std::string_view device);

bool has_iommu(const std::filesystem::path& sysfs);

struct PciPort {
    std::string arguments;                         // for DPDK, with the address in full
    std::vector<HostInterface> shared_interfaces;  // as they are now
};
// Throws UsageError, with the remedy, if DPDK cannot have the device or the host needs it. `interfaces` are
// all of the host's.
PciPort usable_pci_port(const std::string& device, const std::vector<HostInterface>& interfaces,
                        const std::filesystem::path& root = "/");
std::string usable_ports(const std::filesystem::path& sysfs = "/sys");

// The CPUs on the device's NUMA node.
std::vector<unsigned> cpus_near(const std::string& arguments);

// The script that prepares a host: where it was installed with `program`, or else its place in the source.
std::string host_setup_script(const std::filesystem::path& program = "/proc/self/exe");

// The first line of a sysfs or procfs file; empty if there is none.
std::string first_line(const std::filesystem::path& file);
// What follows the separator on the first line that starts with `key`; empty if there is none.
std::string value_in(const std::filesystem::path& file, std::string_view key, char separator = ':');
// As the kernel writes sets of CPUs: 0-3,8.
std::vector<unsigned> parse_cpu_list(std::string_view list);

}  // namespace loadline
