// Which kind of port a run gets where the settings leave that open.
#pragma once

#include "config/settings.hpp"
#include "dataplane/host/device_name.hpp"

namespace loadline {

// The near port's device. It is sockets if none is named, or one that has no Ethernet frames, unless a
// setting needs raw Ethernet. A client then gets the interface that the host routes its server through.
// Throws UsageError or RunError.
std::string chosen_device(const Settings& settings, bool serves);

// The address with its zone, if the host has it. A link-local one must be on `interface`, unless that is
// empty.
std::optional<IpAddress> as_the_hosts(const IpAddress& address, const std::string& interface);

}  // namespace loadline
