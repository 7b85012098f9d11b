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

// The bits are those of DPDK's modes: off, auto, Base-R, RS and, in later releases, low-latency RS.
std::optional<Fec> read_fec(const EthDevice& device) {
    std::uint32_t modes = 0;
    if (rte_eth_fec_get(device.id(), &modes) != 0) return std::nullopt;
    for (const auto& [mode, fec] : {std::pair<unsigned, Fec>{RTE_ETH_FEC_RS, Fec::rs},
                                    {RTE_ETH_FEC_RS + 1, Fec::llrs},
                                    {RTE_ETH_FEC_BASER, Fec::baser},
                                    {RTE_ETH_FEC_NOFEC, Fec::off}}) {
        if ((modes >> mode & 1) != 0) return fec;
    }
    return std::nullopt;
}

std::optional<Pause> read_pause(const EthDevice& device) {
    rte_eth_fc_conf settings{};
    if (rte_eth_dev_flow_ctrl_get(device.id(), &settings) != 0) return std::nullopt;
    return pause_of(settings.mode == RTE_ETH_FC_RX_PAUSE || settings.mode == RTE_ETH_FC_FULL,
                    settings.mode == RTE_ETH_FC_TX_PAUSE || settings.mode == RTE_ETH_FC_FULL);
}

// The water marks go back as they were, since i40e writes them for the whole card. Negotiation could turn
// PAUSE on again, but some drivers refuse any change to `autoneg`.
PauseOff::PauseOff(const EthDevice& device) : port_id_(device.id()) {
    rte_eth_fc_conf found{};
    if (rte_eth_dev_flow_ctrl_get(port_id_, &found) != 0 || found.mode == RTE_ETH_FC_NONE) return;
    for (const std::uint8_t negotiates : {std::uint8_t{0}, found.autoneg}) {
        rte_eth_fc_conf wanted = found;
        wanted.mode = RTE_ETH_FC_NONE;
        wanted.autoneg = negotiates;
        if (rte_eth_dev_flow_ctrl_set(port_id_, &wanted) != 0) continue;
        found_ = std::make_unique<rte_eth_fc_conf>(found);
        return;
    }
}

PauseOff::~PauseOff() {
    if (found_) static_cast<void>(rte_eth_dev_flow_ctrl_set(port_id_, found_.get()));  // no more can be done
}

}  // namespace loadline
