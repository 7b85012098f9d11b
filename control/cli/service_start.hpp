// How a server starts under systemd, where no one is there to mend anything, and the host may still be
// booting.
#pragma once

#include "control/cli/arguments.hpp"
#include "control/runtime/resources.hpp"

namespace loadline {

// If the settings name no store, a service uses one in its state directory. So does any verb that is given
// the package's configuration file.
Settings with_service_store(Settings settings, const Arguments& arguments);

// These wait for a while, but only in a service. wait_for_clock() runs check_for_serving(), and carries on if
// the keys fail only by the date. wait_for_ports() runs resources_for(). It and wait_for_store() throw on a
// timeout, so that systemd tries again.
void wait_for_clock(const Settings& settings);
Resources wait_for_ports(const Settings& settings);
void wait_for_store(const StoreSettings& settings);

// A port borrows its interface's addresses only at the start. Returns the first address of an IP version that
// the interface has gained since; a service restarts to use it.
std::optional<IpAddress> late_address(const Settings& settings, const Resources& resources);

// The systemd unit grants the capabilities for every kind of port. Call this before any other thread starts.
void drop_spare_capabilities(const Settings& settings);

std::vector<std::string> pci_addresses(const HostSettings& host);

}  // namespace loadline
