// Probing, querying and removing a DPDK device.
#pragma once

#include <string>

#include "dataplane/nic/driver_table.hpp"

struct rte_eth_dev_info;

namespace loadline {

// A probed device, which the destructor removes.
class EthDevice {
public:
    // A PCI address or a virtual device's name, each with any arguments after a comma. `name` is what the
    // user calls it. Throws RunError.
    EthDevice(const std::string& arguments, std::string name, Release release = linked_release());
    EthDevice(const EthDevice&) = delete;
    EthDevice& operator=(const EthDevice&) = delete;
    ~EthDevice() { close(); }

    [[nodiscard]] std::uint16_t id() const { return id_; }
    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] const std::string& driver() const { return driver_; }
    [[nodiscard]] const DriverTraits& traits() const { return traits_; }
    [[nodiscard]] std::optional<std::string> firmware() const;
    // Some of the device info changes as the device is configured and started. Throws RunError.
    [[nodiscard]] rte_eth_dev_info abilities() const;
    [[nodiscard]] unsigned most_queues() const;
    [[nodiscard]] unsigned largest_mtu() const;
    // Whether tagged frames arrive only for VLANs in the device's VLAN filter.
    [[nodiscard]] bool needs_vlan_entries() const;

    // Throws RunError if `status` is a failure. `step` completes "the device did not".
    void require(int status, const char* step) const;
    // Throws RunError.
    void start();
    void close();

private:
    std::string name_;
    std::uint16_t id_;
    std::string driver_;
    DriverTraits traits_;
    bool open_ = true;
    bool was_started_ = false;
};

}  // namespace loadline
