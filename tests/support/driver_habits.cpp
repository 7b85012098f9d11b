// Places are in DPDK 22.11, under drivers/net and the driver's own folder, unless a release is named.
#include "tests/support/driver_habits.hpp"

namespace loadline::testing {

// A ConnectX-7 whose clock keeps real time.
DriverHabits mlx5_habits() {
    DriverHabits mlx5{.driver = "mlx5_pci", .firmware = "28.39.1002", .mbps = 100'000};
    // mlx5_ethdev.c, mlx5_dev_infos_get and mlx5_dev_configure.
    mlx5.offered_queues = 1024;
    mlx5.usable_queues = 512;
    mlx5.most_descriptors = 32'768;
    mlx5.largest_mtu = 9978;
    mlx5.tags_past_mtu = 1;  // 24.11: mlx5.h, MLX5_ETH_OVERHEAD
    mlx5.mtu =
        DriverHabits::Mtu::by_call_alone;  // until 22.11.6, whose mlx5_dev_configure calls mlx5_dev_set_mtu
    // mlx5_rxq.c, mlx5_get_rx_queue_offloads; mlx5_txq.c, mlx5_get_tx_port_offloads.
    mlx5.rx_offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP | RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    mlx5.tx_offloads |= RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP;
    mlx5.request_multiple = 4;  // mlx5_rxtx_vec.c, rxq_burst_v
    mlx5.read_clock =
        DriverHabits::Clock::the_timestamps;  // mlx5_txpp.c, mlx5_txpp_read_clock, with the BAR mapped
    mlx5.launch = DriverHabits::Launch::holds_queue;  // mlx5_tx.h, mlx5_tx_schedule_send
    mlx5.table_size = 512;                            // mlx5_ethdev.c, mlx5_dev_configure_rss_reta
    mlx5.most_rules = 65'536;                         // mlx5_flow.c, mlx5_flow_validate_item_udp
    // linux/mlx5_ethdev_os.c: mlx5_counters_init has no PAUSE counter, and mlx5_dev_set_flow_ctrl asks the
    // kernel, whose default is on.
    mlx5.wire_drop_counter = "rx_phy_discard_packets";
    mlx5.has_pause_calls = true;
    mlx5.drops_file = "infiniband/mlx5_0/ports/1/hw_counters/out_of_buffer";  // linux/mlx5_os.c
    mlx5.pause = RTE_ETH_FC_FULL;
    mlx5.most_groups = 127;  // mlx5_mac.c, mlx5_set_mc_addr_list
    return mlx5;
}

// A virtual function of that card, which its host does not trust.
DriverHabits mlx5_function_habits() {
    DriverHabits function = mlx5_habits();
    function.bus_info = "vendor_id=15b3, device_id=101e";  // drivers/bus/pci/pci_common.c, pci_common_set
    function.is_trusted = false;  // mlx5_rxmode.c only sets the flags of the kernel's interface
    return function;
}

// An E810.
DriverHabits ice_habits(unsigned release) {
    DriverHabits ice{
        .driver = "net_ice", .release = release, .firmware = "4.40 0x8001c967 1.3534.0", .mbps = 100'000};
    // ice_ethdev.c: ice_dev_info_get, and ice_eth_dev_ops, which has no PAUSE calls and no list of groups.
    ice.rx_offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP | RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    ice.key_size = 52;
    ice.table_size = 512;
    ice.tells_fec = release >= 2411;
    ice.stop_drops_link = true;  // ice_dev_stop goes by init_link_up, and ice_dev_close calls it
    // ice_rxtx.c, ice_rx_scan_hw_ring; ice_rxtx_vec_avx2.c, _ice_recv_raw_pkts_vec_avx2.
    ice.request_multiple = 8;
    ice.stops_at_ring_end = true;
    ice.needs_timesync = true;  // ice_ethdev.c, ice_timesync_enable
    ice.most_rules = 16'384;    // ice_switch_filter.c, ice_switch_parse_pattern
    ice.pause_counters = {"rx_xoff_packets", "tx_xoff_packets"};  // ice_ethdev.c, ice_hw_port_strings
    if (release < 2511) return ice;
    // In 25.11: ice_dev_info_get, ice_tx_queue_setup and ice_read_clock.
    ice.tx_offloads |= RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP;
    ice.launch = DriverHabits::Launch::refused;
    ice.read_clock = DriverHabits::Clock::another;
    return ice;
}

// A virtual function of an E810, which its host does not trust.
DriverHabits iavf_habits() {
    DriverHabits iavf{.driver = "net_iavf", .mbps = 25'000};
    // iavf_ethdev.c, iavf_dev_info_get and iavf_dev_configure.
    iavf.usable_queues = 16;
    iavf.rx_offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP | RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    iavf.key_size = 52;
    iavf.table_size = 64;
    iavf.has_other_hash = true;  // iavf_hash.c, proto_hdr_ipv4_with_prot
    iavf.request_multiple = 8;   // iavf_rxtx_vec_avx2.c, _iavf_recv_raw_pkts_vec_avx2
    iavf.stops_at_ring_end = true;
    iavf.parses_two_tags = false;         // on an XL710; its table l3_l4_flags_shuf has no case for that
    iavf.timestamps_call_mailbox = true;  // iavf_rxtx.c, iavf_recv_pkts_flex_rxd
    // The rest is up to the host, which iavf_vchnl.c asks in iavf_fdir_add, iavf_config_promisc,
    // iavf_add_del_mc_addr_list and iavf_add_del_vlan. These are the least that Linux gives.
    iavf.most_rules = 128;
    iavf.is_trusted = false;
    iavf.most_groups = 16;
    iavf.filters_vlans = true;
    return iavf;
}

// An XL710.
DriverHabits i40e_habits() {
    DriverHabits i40e{.driver = "net_i40e", .firmware = "9.30 0x8000e606 1.3429.0", .mbps = 40'000};
    // i40e_ethdev.c, i40e_dev_info_get and i40e_pf_parameter_init.
    i40e.offered_queues = 320;
    i40e.usable_queues = 64;
    i40e.rx_offloads |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    i40e.key_size = 52;
    i40e.table_size = 512;
    i40e.request_multiple = 8;  // i40e_rxtx_vec_avx2.c, _recv_raw_pkts_vec_avx2
    i40e.stops_at_ring_end = true;
    i40e.most_rules = 8192;  // i40e_flow.c, i40e_flow_parse_fdir_pattern
    // i40e_ethdev.c: eth_i40e_dev_init turns PAUSE off; i40e_flow_ctrl_set; rte_i40e_hw_port_strings.
    i40e.has_pause_calls = true;
    i40e.pause_resets_link = true;
    i40e.pause_counters = {"rx_xoff_packets", "tx_xoff_packets"};
    return i40e;
}

// A BCM57508.
DriverHabits bnxt_habits() {
    DriverHabits bnxt{.driver = "net_bnxt", .firmware = "226.0.145.0", .mbps = 100'000};
    // bnxt_ethdev.c, bnxt_dev_info_get_op.
    bnxt.most_descriptors = 8192;
    bnxt.largest_mtu = 9574;
    bnxt.table_size = 64;
    // bnxt_rxq.c, bnxt_get_rx_port_offloads; bnxt_rxr.c, bnxt_get_rx_ts_p5.
    bnxt.rx_offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP | RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    bnxt.timestamps = DriverHabits::TimestampSupport::never_filled;
    bnxt.request_multiple = 8;  // bnxt_rxtx_vec_avx2.c, recv_burst_vec_avx2
    bnxt.stops_at_ring_end = true;
    bnxt.most_rules = 128;  // bnxt_flow.c, bnxt_validate_and_parse_flow
    bnxt.refuses_queue_zero = true;
    // bnxt_ethdev.c, bnxt_flow_ctrl_set_op; bnxt_hwrm.c, bnxt_set_hwrm_link_config; bnxt_stats.c.
    bnxt.has_pause_calls = true;
    bnxt.pause_resets_link = true;
    bnxt.pause = RTE_ETH_FC_FULL;
    bnxt.pause_counters = {"rx_pause_frames", "tx_pause_frames"};
    bnxt.most_groups = 16;  // bnxt_ethdev.c, bnxt_dev_set_mc_addr_list_op
    return bnxt;
}

// All is in ena_ethdev.c. ena_dev_ops has no modes, rules, PAUSE or firmware, and ena_link_update no speed.
DriverHabits ena_habits() {
    DriverHabits ena{.driver = "net_ena"};
    // ena_infos_get.
    ena.offered_queues = 32;
    ena.usable_queues = 32;
    ena.most_descriptors = 1024;
    ena.largest_mtu = 9216;
    ena.mtu = DriverHabits::Mtu::by_call_alone;  // ena_mtu_set
    ena.has_modes = false;
    // ena_keep_alive overwrites what ena_stats_restart has cleared.
    ena.drop_period = 1s;
    ena.earlier_drops = 5000;
    return ena;
}

DriverHabits novel_habits() {
    DriverHabits novel = iavf_habits();
    novel.driver = "net_novel";
    novel.usable_queues = novel.offered_queues;
    novel.mtu = DriverHabits::Mtu::by_call_alone;
    novel.tx_offloads |= RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP;
    novel.launch = DriverHabits::Launch::refused;
    novel.read_clock = DriverHabits::Clock::another;
    return novel;
}

}  // namespace loadline::testing
