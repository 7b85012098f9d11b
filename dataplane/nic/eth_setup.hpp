// Configuring a DPDK device: what to ask of it, by what it offers and by what its driver is known to do.
#pragma once

#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/eth_device.hpp"

namespace loadline {

// What it was asked for, and gave.
struct EthFeatures {
    bool timestamps = false;
    std::string_view timestamps_note;  // why not, or else at what cost
    bool schedules = false;
    std::size_t rss_key_size = 0;  // zero with RSS off
};

// Throws UsageError for what it cannot do, and RunError if it fails.
EthFeatures configure(const EthDevice& device, const EthConfig& config);

}  // namespace loadline
