// What the kernel's driver tells of an interface's card. Some ask its firmware, which takes milliseconds.
#pragma once

#include "dataplane/host/host_network.hpp"

namespace loadline {

// A virtual interface makes its speed up.
std::optional<Rate> speed_of(const HostInterface& interface);
std::optional<Fec> fec_of(const HostInterface& interface);
Card card_of(const HostInterface& interface);

}  // namespace loadline
