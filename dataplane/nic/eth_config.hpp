// What is asked of a DPDK device, and the memory that this takes. It is known before DPDK starts.
#pragma once

#include "config/port_settings.hpp"
#include "dataplane/host/host_network.hpp"
#include "dataplane/nic/driver_table.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline {

struct EthConfig {
    std::string name;  // as the user wrote it
    Datapath datapath = Datapath::dpdk;
    std::size_t workers = 1;
    std::size_t rx_queues = 1;  // at least one for each worker
    unsigned mtu = 1500;
    std::size_t frame_room = 0;  // if the driver needs more than the MTU in an RX buffer
    bool is_pci = false;
    std::optional<HostInterface> shared_interface;  // the kernel's, of a card that DPDK shares with it
    Timestamps timestamps = Timestamps::automatic;
    PortRange test_ports;
    bool has_ipv4 = true;
    bool has_ipv6 = false;
    std::vector<IpAddress> addresses;  // every client's static addresses
    std::optional<VlanRange> outer_vlans;
    bool has_two_tags = false;
    bool has_service_tag = false;  // the outer one is 802.1ad's
    bool has_pppoe = false;
    Release release = linked_release();  // differs only in a model of DPDK's drivers
    std::string sysfs = "/sys";

    static constexpr std::size_t tx_buffers = 8192;
    // Twice an RX ring, so that a full ring leaves buffers for caches and hand-offs. A DPDK pool wastes least
    // at one under a power of two.
    static constexpr std::size_t rx_buffers = 8191;
    // The kernel manages a Linux interface's MTU, link and counters.
    [[nodiscard]] bool is_linux_interface() const { return datapath != Datapath::dpdk; }
    [[nodiscard]] std::size_t rx_buffer_size() const;
    [[nodiscard]] std::size_t heap_bytes() const {
        constexpr std::size_t buffer_overhead = 320;   // the mbuf, and the pool's header, padding and ring
        constexpr std::size_t driver_bytes = 8 << 20;  // an allowance for its rings and tables
        constexpr std::size_t page = 4096;             // without hugepages, each buffer starts one
        const std::size_t pages = (rx_buffer_size() + buffer_overhead + page - 1) / page;
        return rx_queues * rx_buffers * pages * page + driver_bytes;
    }
    [[nodiscard]] std::size_t tx_pool_bytes() const { return workers * TxPool::memory_for(tx_buffers, mtu); }
};

}  // namespace loadline
