#include "dataplane/nic/eth_device.hpp"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_ethdev.h>

#include "config/text.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline {
namespace {

// A port need not have its device's name, and a VF representor is of no use.
std::optional<std::uint16_t> first_port_of(const std::string& device) {
    for (auto id = rte_eth_find_next(0); id < RTE_MAX_ETHPORTS;
         id = rte_eth_find_next(static_cast<std::uint16_t>(id + 1))) {
        rte_eth_dev_info info{};
        if (rte_eth_dev_info_get(id, &info) == 0 && rte_dev_name(info.device) == device &&
            (*info.dev_flags & RTE_ETH_DEV_REPRESENTOR) == 0)
            return id;
    }
    return std::nullopt;
}

// DPDK has probed the PCI devices as it started.
std::uint16_t probed_port(const std::string& arguments, const std::string& name) {
    const std::string device = arguments.substr(0, arguments.find(','));
    std::optional<std::uint16_t> id = first_port_of(device);
    if (!id && rte_dev_probe(arguments.c_str()) == 0) id = first_port_of(device);
    if (id) return *id;
    throw RunError(Code::device_failed, fmt::format("DPDK cannot open {} ({}); run this again with --verbose",
                                                    name, take_dpdk_errors()));
}

// The PCI bus describes a device as in "vendor_id=15b3, device_id=101e", and other buses need not at all.
std::string_view pci_device_id(const rte_device* device) {
    constexpr std::string_view key = "device_id=";
    const char* info = rte_dev_bus_info(device);
    const std::string_view text = info == nullptr ? "" : info;
    const std::size_t place = text.find(key);
    return place == std::string_view::npos ? "" : text.substr(place + key.size());
}

}  // namespace

EthDevice::EthDevice(const std::string& arguments, std::string name, Release release)
    : name_(std::move(name)),
      id_(probed_port(arguments, name_)),
      driver_(abilities().driver_name),
      traits_(traits_of(driver_, release, pci_device_id(abilities().device))) {}

std::optional<std::string> EthDevice::firmware() const {
    std::array<char, 256> version{};
    if (rte_eth_dev_fw_version_get(id_, version.data(), version.size() - 1) != 0) return std::nullopt;
    return std::string{trimmed(version.data())};
}

rte_eth_dev_info EthDevice::abilities() const {
    rte_eth_dev_info info{};
    require(rte_eth_dev_info_get(id_, &info), "describe itself");
    return info;
}

unsigned EthDevice::most_queues() const {
    const rte_eth_dev_info can = abilities();
    return std::min<unsigned>({can.max_rx_queues, can.max_tx_queues, traits_.most_queues});
}

unsigned EthDevice::largest_mtu() const {
    const rte_eth_dev_info can = abilities();
    return std::min<unsigned>(can.max_mtu, can.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
}

bool EthDevice::needs_vlan_entries() const {
    return traits_.needs_vlan_entries && (abilities().rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0;
}

void EthDevice::require(int status, const char* step) const {
    if (status >= 0) return;
    throw RunError(Code::device_failed, fmt::format("{} did not {} ({}); run this again with --verbose",
                                                    name_, step, take_dpdk_errors()));
}

void EthDevice::start() {
    require(rte_eth_dev_start(id_), "start");
    was_started_ = true;
}

void EthDevice::close() {
    if (!open_) return;
    open_ = false;
    // The device's queues never ran, and the kernel takes the device back as the process ends.
    if (traits_.stop_drops_link && !was_started_) return;
    rte_eth_dev_info info{};
    if (rte_eth_dev_info_get(id_, &info) != 0) return;
    // This runs as the process ends or fails. Each step is tried whatever became of the one before.
    static_cast<void>(rte_eth_dev_stop(id_));
    if (traits_.stop_drops_link) static_cast<void>(rte_eth_dev_set_link_up(id_));
    static_cast<void>(rte_eth_dev_close(id_));
    static_cast<void>(rte_dev_remove(info.device));
}

}  // namespace loadline
