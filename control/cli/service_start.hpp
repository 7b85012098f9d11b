// How a server starts under systemd, where no one is there to mend anything, and the host may still be
// booting.
#pragma once

#include "control/cli/arguments.hpp"
#include "control/runtime/resources.hpp"

namespace loadline {

// If they name no store, a service has one in its state directory, and the package's file stands for that
// one.
Settings with_service_store(Settings settings, const Arguments& arguments);

// These wait for a while, but only in a service. The first is check_for_serving(), and goes on if only
// the date is against the keys. The second is size_resources(). It and the third then have systemd try again.
void wait_for_clock(const Settings& settings);
Resources wait_for_ports(const Settings& settings);
void wait_for_store(const StoreSettings& settings);

// A port that takes its interface's addresses does so once. This is the first address of an IP version that
// the interface has gained since, for which a service starts again.
std::optional<IpAddress> late_address(const Settings& settings, const Resources& resources);

// The unit gives what any kind of port may need. Before there is another thread.
void drop_spare_capabilities(const Settings& settings);

std::vector<std::string> pci_addresses(const HostSettings& host);

}  // namespace loadline
