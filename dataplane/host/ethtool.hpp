// ethtool queries about an interface's NIC. Some drivers ask the firmware, which takes milliseconds.
#pragma once

#include "dataplane/host/host_network.hpp"

namespace loadline {

// A virtual interface reports a fictitious speed.
std::optional<Rate> speed_of(const HostInterface& interface);
std::optional<Fec> fec_of(const HostInterface& interface);
Card card_of(const HostInterface& interface);

}  // namespace loadline
