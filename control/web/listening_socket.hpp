// The TCP socket on which HTTP is served.
#pragma once

#include "control/web/http_guard.hpp"
#include "dataplane/host/descriptor.hpp"

namespace loadline {

// Listens on the first of the host's addresses that can be bound. Throws RunError if none can.
Descriptor listen_on(const ListenAddress& address);
std::uint16_t port_of(const Descriptor& socket);

}  // namespace loadline
