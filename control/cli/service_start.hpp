// How a server starts under systemd, where no one is there to mend anything, and the host may still be
// booting.
#pragma once

#include "control/runtime/resources.hpp"

namespace loadline {

// With a store in the service's state directory, if they name none.
Settings with_service_store(Settings settings);

// These two wait for a while, but only in a service. The first is check_for_serving(), and goes on if only
// the date is against the keys. The second is plan_resources(), and has systemd try again for a port that is
// not there.
void wait_for_clock(const Settings& settings);
Resources wait_for_ports(const Settings& settings);

// The unit gives what any kind of port may need. Before there is another thread.
void drop_spare_capabilities(const Settings& settings);

std::vector<std::string> pci_addresses(const HostSettings& host);

}  // namespace loadline
