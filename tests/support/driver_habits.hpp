// What DPDK's drivers do, as their source shows it. This is read from there, and never from loadline's own
// table.
#pragma once

#include <string>
#include <vector>

#include <rte_ethdev.h>

#include "config/units.hpp"

namespace loadline::testing {

struct DriverHabits {
    std::string driver;
    unsigned release = 2211;
    std::string bus_info;
    std::string port_suffix;       // after the device's name
    bool has_representor = false;  // which is probed first
    std::string firmware;          // empty if it has no call for that
    unsigned mbps = 0;
    bool tells_fec = false;
    bool stop_drops_link = false;  // unless it had a carrier as it started

    std::uint16_t offered_queues = 256;
    std::uint16_t usable_queues = 256;
    std::uint16_t most_descriptors = 4096;
    std::uint16_t largest_mtu = 9702;
    unsigned tags_past_mtu = 2;
    enum class Mtu : std::uint8_t { by_configuration, by_call_alone } mtu = Mtu::by_configuration;
    std::uint64_t rx_offloads = RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
    std::uint64_t tx_offloads = RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;

    unsigned request_multiple = 1;  // a request is rounded down to this
    bool stops_at_ring_end = false;
    bool parses_two_tags = true;  // or else it calls their sums good

    enum class TimestampSupport : std::uint8_t { filled, never_filled } timestamps = TimestampSupport::filled;
    bool timestamps_call_mailbox = false;  // from rx_burst, after 4 ms of quiet
    // What read_clock gives.
    enum class Clock : std::uint8_t { nothing, the_timestamps, another } read_clock = Clock::nothing;
    bool needs_timesync = false;  // its clock stands until that is enabled
    enum class Launch : std::uint8_t {
        holds_queue,
        each_frame,
        refused,
        ignored
    } launch = Launch::holds_queue;

    std::string launch_error_counter;  // of those that it ignores

    std::uint8_t key_size = 40;
    std::uint16_t table_size = 128;
    bool has_other_hash = false;
    unsigned most_rules = 0;
    bool refuses_queue_zero = false;

    Duration drop_period{};                   // `imissed` is refreshed this often
    std::uint64_t earlier_drops = 0;          // which the first refresh brings
    std::string wire_drop_counter;            // of drops that `imissed` leaves out
    std::string drops_file;                   // in its folder of sysfs
    std::vector<std::string> pause_counters;  // received, and sent

    bool has_pause_calls = false;
    bool refuses_pause_change = false;
    bool pause_resets_link = false;
    rte_eth_fc_mode pause = RTE_ETH_FC_NONE;  // as it is found

    bool has_modes = true;     // promiscuous, and all multicast
    bool is_trusted = true;    // or else it agrees to those, to no effect
    unsigned most_groups = 0;  // zero if it has no list
    bool filters_vlans = false;
    int vlan_entry_status = 0;
};

DriverHabits mlx5_habits();
DriverHabits mlx5_function_habits();
DriverHabits ice_habits(unsigned release = 2211);
DriverHabits iavf_habits();
DriverHabits i40e_habits();
DriverHabits bnxt_habits();
DriverHabits ena_habits();
// One that loadline has never heard of, with the worst habit of each of those.
DriverHabits novel_habits();

}  // namespace loadline::testing
