// Where DPDK keeps what a driver must fill in. Debian ships no headers for drivers, so these give the places
// of the few members that a model needs, in 22.11 and 24.11.
#pragma once

#include <array>
#include <cstdint>

#include <rte_ethdev.h>
#include <rte_flow.h>

namespace loadline::testing::abi {

inline constexpr bool is_24_11 = RTE_VER_YEAR == 24 && RTE_VER_MONTH == 11;
inline constexpr bool is_known = is_24_11 || (RTE_VER_YEAR == 22 && RTE_VER_MONTH == 11);

// Places in 22.11's eth_dev_ops.
enum class Call : std::uint8_t {
    configure = 0,
    start = 1,
    stop = 2,
    set_link_up = 3,
    close = 5,
    link_update = 7,
    promiscuous_on = 9,
    promiscuous_off = 10,
    all_multicast_on = 11,
    all_multicast_off = 12,
    set_groups = 16,
    set_mtu = 17,
    stats = 18,
    xstats = 20,
    xstat_names = 22,
    info = 24,
    firmware = 29,
    vlan_filter = 32,
    rx_queue_setup = 41,
    tx_queue_setup = 45,
    get_pause = 50,
    set_pause = 51,
    query_redirection = 63,
    flow_calls = 70,
    timesync_enable = 72,
    timesync_read = 77,
    read_clock = 79,
    get_fec = 89,
};

class Calls {
public:
    template <class Function>
    void set(Call call, Function* function) {
        auto place = static_cast<std::size_t>(call);
        // 24.11 has three more after the 8th, and one more after the 27th and the 77th.
        if (is_24_11) place += (place > 7 ? 3U : 0U) + (place > 26 ? 1U : 0U) + (place > 76 ? 1U : 0U);
        places_.at(place) = reinterpret_cast<void*>(function);
    }

private:
    std::array<void*, 160> places_{};
};

// The start of rte_eth_dev_data.
struct PortData {
    std::array<char, RTE_ETH_NAME_MAX_LEN> name;
    void** rx_queues;
    void** tx_queues;
    std::uint16_t rx_queue_count, tx_queue_count;
    std::array<std::uint16_t, 3> sriov;
    void* driver_data;
    rte_eth_link link;
    rte_eth_conf conf;
    std::uint16_t mtu;
    std::uint32_t least_buffer;
    std::uint64_t failed_allocations;
    rte_ether_addr* macs;
    std::array<std::uint64_t, RTE_ETH_NUM_RECEIVE_MAC_ADDR> pools;
    rte_ether_addr* hashed_macs;
    std::uint16_t port_id;
    std::uint8_t modes;
    std::array<std::uint8_t, 2 * RTE_MAX_QUEUES_PER_PORT> queue_states;
    std::uint32_t flags;
};

// The start of rte_device.
struct Device {
    std::array<void*, 2> list;
    const char* name;
    const char* bus_info;
};

// The start of rte_eth_dev.
struct EthDev {
    eth_rx_burst_t receive;
    eth_tx_burst_t send;
    std::array<void*, is_24_11 ? 7 : 4> other_fast_calls;
    PortData* data;
    void* process_data;
    const Calls* calls;
    std::array<void*, is_24_11 ? 2 : 1> device;  // in the last
};

struct FlowCalls {
    void* validate = nullptr;
    rte_flow* (*create)(EthDev*, const rte_flow_attr*, const rte_flow_item*, const rte_flow_action*,
                        rte_flow_error*) = nullptr;
    int (*destroy)(EthDev*, rte_flow*, rte_flow_error*) = nullptr;
    std::array<void*, 128> others{};
};

// rte_vdev_device and rte_vdev_driver.
struct VirtualDevice {
    std::array<void*, 2> list;
    Device device;
};
struct VirtualDriver {
    std::array<void*, 4> lists{};
    const char* name = nullptr;
    const char* alias = nullptr;
    int (*probe)(VirtualDevice*) = nullptr;
    int (*remove)(VirtualDevice*) = nullptr;
    std::array<void*, 3> rest{};
};

extern "C" {
void rte_vdev_register(VirtualDriver* driver);
EthDev* rte_eth_dev_allocate(const char* name);
void rte_eth_dev_probing_finish(EthDev* port);
int rte_eth_dev_callback_process(EthDev* port, rte_eth_event_type event, void* details);
int rte_eth_dev_release_port(EthDev* port);
}

}  // namespace loadline::testing::abi
