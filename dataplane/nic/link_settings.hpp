// A device's link. Each of these may ask its firmware, and take milliseconds.
#pragma once

#include "dataplane/nic/eth_device.hpp"

namespace loadline {

struct LinkState {
    bool is_up = true;
    std::optional<Rate> speed;
};

LinkState read_link(const EthDevice& device);

}  // namespace loadline
