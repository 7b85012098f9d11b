// Configuring a DPDK device: choosing its offloads from its capabilities and its driver's known quirks.
#pragma once

#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/eth_device.hpp"

namespace loadline {

// The features that the device was configured with.
struct EthFeatures {
    bool timestamps = false;
    std::string_view timestamps_note;  // why not, or else at what cost
    bool schedules = false;
    std::size_t rss_key_size = 0;  // zero with RSS off
};

// Throws UsageError for what the device cannot do, and RunError if it fails.
EthFeatures configure(const EthDevice& device, const EthConfig& config);

}  // namespace loadline
