#include "dataplane/nic/eth_device.hpp"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_ethdev.h>

#include "config/text.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline {

EthDevice::EthDevice(const std::string& arguments) {
    const std::string name = arguments.substr(0, arguments.find(','));
    if (rte_eth_dev_get_port_by_name(name.c_str(), &id_) == 0) return;
    if (rte_dev_probe(arguments.c_str()) != 0 || rte_eth_dev_get_port_by_name(name.c_str(), &id_) != 0) {
        throw RunError(Code::device_failed,
                       fmt::format("DPDK cannot open {} ({}); run loadline doctor, or again with --verbose",
                                   printable(name), take_dpdk_errors()));
    }
}

void EthDevice::close() {
    if (!open_) return;
    open_ = false;
    rte_eth_dev_info info{};
    if (rte_eth_dev_info_get(id_, &info) != 0) return;
    // This runs as the process ends or fails. Each step is tried whatever became of the one before.
    static_cast<void>(rte_eth_dev_stop(id_));
    static_cast<void>(rte_eth_dev_close(id_));
    static_cast<void>(rte_dev_remove(info.device));
}

}  // namespace loadline
