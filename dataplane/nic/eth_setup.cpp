#include "dataplane/nic/eth_setup.hpp"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include "config/error.hpp"
#include "dataplane/host/pci.hpp"
#include "dataplane/nic/steering.hpp"

namespace loadline {
namespace {

// A Toeplitz key is four bytes longer than what it hashes: two IPv6 addresses and two ports.
constexpr std::size_t least_rss_key_size = 40;

unsigned tag_room(const EthDevice& device, const EthConfig& config) {
    return config.has_two_tags && device.traits().needs_room_for_tag ? RTE_VLAN_HLEN : 0;
}

void check_limits(const EthDevice& device, const EthConfig& config) {
    const unsigned largest_mtu = device.largest_mtu() - tag_room(device, config);
    if (!config.is_linux_interface() && config.mtu > largest_mtu) {
        throw UsageError(
            fmt::format("{} takes an MTU of at most {}, not {}; lower --mtu and --packet-size ({})",
                        config.name, largest_mtu, config.mtu, usable_ports()));
    }
    if (config.rx_queues > device.most_queues()) {
        throw UsageError(fmt::format("{} has {} queues, and each worker needs one; name fewer --cpus",
                                     config.name, device.most_queues()));
    }
}

EthFeatures choose_timestamps(const EthDevice& device, const EthConfig& config, const rte_eth_dev_info& can) {
    using Policy = DriverTraits::TimestampSupport;
    if (config.timestamps == Timestamps::software)
        return {.timestamps_note = "--timestamps software was given"};
    const DriverTraits& traits = device.traits();
    const bool offers = (can.rx_offload_capa & RTE_ETH_RX_OFFLOAD_TIMESTAMP) != 0;
    const Policy policy = offers ? traits.timestamps : Policy::useless;
    const std::string_view lack =
        config.is_linux_interface()
            ? "a Linux interface passes none on, so for a card's own name its PCI address"
            : "the card offers no timestamps";
    const std::string_view note = offers ? traits.timestamps_note : lack;
    const bool is_demanded = config.timestamps == Timestamps::nic;
    if (is_demanded && (policy == Policy::useless || policy == Policy::of_the_kernel)) {
        throw UsageError(fmt::format("{} ({}) does not timestamp packets: {}; use --timestamps auto",
                                     config.name, device.driver(), note));
    }
    if (policy == Policy::useless || (policy == Policy::on_request && !is_demanded))
        return {.timestamps_note = note};
    return {
        .timestamps = true,
        .timestamps_note = policy == Policy::on_request ? "" : note,
        .schedules = traits.schedules && (can.tx_offload_capa & RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP) != 0};
}

// Returns the size of the key.
std::size_t ask_for_rss(const rte_eth_dev_info& can, rte_eth_conf& wanted) {
    const std::uint64_t by_ports =
        can.flow_type_rss_offloads & (RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP);
    if (by_ports == 0 || can.hash_key_size < least_rss_key_size) return 0;
    wanted.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    wanted.rx_adv_conf.rss_conf.rss_key = rss_key(can.hash_key_size).data();
    wanted.rx_adv_conf.rss_conf.rss_key_len = can.hash_key_size;
    wanted.rx_adv_conf.rss_conf.rss_hf = by_ports;
    return can.hash_key_size;
}

// A driver without set_mtu has taken the MTU with its configuration, and every driver takes the standard MTU.
void set_mtu(const EthDevice& device, unsigned mtu) {
    const int status = rte_eth_dev_set_mtu(device.id(), static_cast<std::uint16_t>(mtu));
    if (status != -ENOTSUP && mtu > RTE_ETHER_MTU) device.require(status, "take its MTU");
}

}  // namespace

EthFeatures configure(const EthDevice& device, const EthConfig& config) {
    check_limits(device, config);
    const rte_eth_dev_info can = device.abilities();
    const DriverTraits& traits = device.traits();
    EthFeatures features = choose_timestamps(device, config, can);

    rte_eth_conf wanted{};
    wanted.rxmode.mtu = config.is_linux_interface() ? 0 : config.mtu + tag_room(device, config);
    if (traits.checks_sums)
        wanted.rxmode.offloads = RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
    if (features.timestamps) wanted.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP;
    if (config.outer_vlans && device.needs_vlan_entries())
        wanted.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    wanted.rxmode.offloads &= can.rx_offload_capa;
    wanted.txmode.offloads = can.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
    if (features.schedules) wanted.txmode.offloads |= RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP;
    if (config.rx_queues > 1) features.rss_key_size = ask_for_rss(can, wanted);

    const auto queues = static_cast<std::uint16_t>(config.rx_queues);
    device.require(rte_eth_dev_configure(device.id(), queues, queues, &wanted), "take its configuration");
    if (!config.is_linux_interface() && traits.needs_set_mtu) set_mtu(device, wanted.rxmode.mtu);
    return features;
}

}  // namespace loadline
