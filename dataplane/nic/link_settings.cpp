#include "dataplane/nic/link_settings.hpp"

#include <rte_ethdev.h>

namespace loadline {

// A driver that cannot tell is taken to have a link.
LinkState read_link(const EthDevice& device) {
    rte_eth_link link{};
    if (rte_eth_link_get_nowait(device.id(), &link) != 0) return {};
    if (link.link_status != RTE_ETH_LINK_UP) return {.is_up = false};
    if (link.link_speed == RTE_ETH_SPEED_NUM_NONE || link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN) return {};
    return {.speed = Rate::mbps(link.link_speed)};
}

}  // namespace loadline
