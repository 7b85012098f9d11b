// Checks of the host and its ports, each with the command that mends it. Nothing here changes anything.
#pragma once

#include <filesystem>
#include <map>

#include "dataplane/host/host_network.hpp"

namespace loadline {

struct Finding {
    // A `warning` costs speed or accuracy. With a `problem`, the named ports cannot run.
    enum class Level : std::uint8_t { ok, warning, problem };
    std::string check;
    Level level = Level::ok;
    std::string found;
    std::string remedy{};
};

struct Findings {
    // The level and the remedy count only if it is not `good`.
    void add(const std::string& check, bool good, Finding::Level level, const std::string& found,
             const std::string& remedy) {
        all.push_back({check, good ? Finding::Level::ok : level, found, good ? "" : remedy});
    }

    std::vector<Finding> all;
};

// What two ports with a worker each take.
inline constexpr std::size_t wanted_hugepage_megabytes = 192;

// By PCI address.
using PortRates = std::map<std::string, Rate>;

// All of those below.
std::vector<Finding> examine(const HostSettings& host);

// These three read /proc, /sys and /dev under `root`.
void examine_host(const HostSettings& host, const std::filesystem::path& root, Findings& findings);
// `interfaces` are all of the host's.
void examine_cards(const HostSettings& host, const std::vector<HostInterface>& interfaces,
                   const std::filesystem::path& root, Findings& findings);
// Whether each card's PCIe link carries its ports. With no `rates`, it takes those that the kernel shows.
void examine_slots(PortRates rates, const std::filesystem::path& root, Findings& findings);

// What each named port can do. This starts DPDK if one is a PCI or virtual device. Returns the PCI ports'
// rates.
PortRates examine_ports(const HostSettings& host, Findings& findings);

}  // namespace loadline
