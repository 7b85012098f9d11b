// Whether the host itself depends on an interface, so that taking its card would cut something off.
#pragma once

#include <filesystem>

#include "dataplane/host/host_network.hpp"

namespace loadline {

// Why the host needs `name`, or a bond or VLAN on top of it, as in "bond0 has the address 192.0.2.7".
// `interfaces` are all of the host's, and `root` has its /sys and /proc.
std::optional<std::string> host_traffic_on(const std::string& name,
                                           const std::vector<HostInterface>& interfaces,
                                           const std::filesystem::path& root = "/");

}  // namespace loadline
