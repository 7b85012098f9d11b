// The least that two programs can do to move UDP between them, as a baseline.
#pragma once

#include <string>

#include "config/units.hpp"

namespace loadline::bench {

// Moves the calling thread into a network namespace of that name.
void enter_namespace(const std::string& name);

// GSO batches by UDP_SEGMENT from the first CPU, taken by UDP_GRO on the last, over that namespace's
// loopback. Returns the IP Gbit/s that arrived.
double bare_loopback_gbps(const std::string& name_of_namespace, Duration time);

}  // namespace loadline::bench
