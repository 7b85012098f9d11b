#include "dataplane/nic/driver_table.hpp"

#include <algorithm>

#include <rte_config.h>

namespace loadline {
namespace {

using TimestampSupport = DriverTraits::TimestampSupport;
using ClockCall = DriverTraits::ClockCall;
using Drops = DriverTraits::Drops;
using Speed = DriverTraits::Speed;
using Binding = CardFamily::Binding;

// At 10 Mpps this rides out a stall of 0.4 ms.
constexpr std::uint16_t deep_ring = 4096;
constexpr std::string_view no_timestamps = "the driver gives no timestamps";
constexpr std::array<std::string_view, 2> xoff_counters{"rx_xoff_packets", "tx_xoff_packets"};

// A NIC with nothing odd about it.
constexpr DriverTraits plain(std::string_view name) {
    return {.name = name,
            .timestamps = TimestampSupport::useless,
            .timestamps_note = no_timestamps,
            .rx_descriptors = deep_ring,
            .checks_sums = true,
            .vouches_blindly = false,
            .needs_set_mtu = false,
            .takes_rules = true,
            .needs_group_list = false,
            .drops = Drops::counted};
}

// A driver with no hardware under it, which refuses what it has no room for.
constexpr DriverTraits in_software(std::string_view name) {
    DriverTraits row = plain(name);
    row.short_burst_is_last = true;
    row.copies_frames = true;
    row.takes_rules = false;
    row.speed = Speed::made_up;
    return row;
}

template <class Change>
constexpr DriverTraits with(DriverTraits row, Change change) {
    change(row);
    return row;
}

constexpr DriverTraits mlx5(std::string_view name) {
    DriverTraits row = plain(name);
    row.timestamps = TimestampSupport::by_default;
    // mlx5_devx.c, mlx5_rxq_create_devx_cq_resources.
    row.timestamps_note =
        "they turn off CQE compression, so for the top rate in small packets use --timestamps software";
    row.clock = ClockCall::read_clock;
    row.schedules = true;           // mlx5_tx.h, mlx5_tx_schedule_send
    row.needs_set_mtu = true;       // configuring sets it only from 22.11.6
    row.needs_room_for_tag = true;  // mlx5.h, MLX5_ETH_OVERHEAD
    // Without DevX, mlx5_os_read_dev_stat reads this file, and mlx5_stats_get hides that it failed.
    row.drops_file = "infiniband/*/ports/*/hw_counters/out_of_buffer";
    row.more_drops = "rx_phy_discard_packets";
    row.launch_errors = {"tx_pp_timestamp_future_errors", "tx_pp_sync_lost"};  // mlx5_txpp_convert_tx_ts
    return row;
}

// The host's switch gives an untrusted virtual function neither promiscuous nor all-multicast mode.
constexpr DriverTraits mlx5_function(std::string_view name, std::span<const std::string_view> device_ids) {
    DriverTraits row = mlx5(name);
    row.device_ids = device_ids;
    row.is_virtual_function = true;
    row.needs_group_list = true;
    return row;
}

// mlx5_dev_is_vf_pci.
constexpr std::array<std::string_view, 7> mlx5_function_ids{"1014", "1016", "1018", "101a",
                                                            "101c", "101e", "a2d3"};

// From 25.11 ice offers launch times on every card, and refuses them on all but the E830, where each frame
// needs its own (ice_tx_queue_setup). Its read_clock is then the host's clock (ice_read_clock).
constexpr DriverTraits ice() {
    DriverTraits row = plain("net_ice");
    row.timestamps = TimestampSupport::by_default;
    row.timestamps_note =
        "they turn off vector RX, so for the top rate in small packets use --timestamps software";
    row.clock = ClockCall::timesync;
    row.vouches_blindly = true;  // only ice_rxd_error_to_pkt_flags, of scalar RX, looks at L3L4P
    row.stop_drops_link = true;  // ice_dev_stop: if it had no carrier at the start, and from 25.11 always
    row.pause_counters = xoff_counters;
    return row;
}

// What a virtual function may do is up to its host.
constexpr DriverTraits virtual_function(std::string_view name) {
    DriverTraits row = plain(name);
    row.takes_rules = false;
    row.is_virtual_function = true;
    row.needs_vlan_entries = true;
    row.needs_group_list = true;
    return row;
}

constexpr DriverTraits iavf() {
    DriverTraits row = virtual_function("net_iavf");
    // iavf_recv_pkts_flex_rxd calls iavf_get_phc_time.
    row.timestamps_note =
        "with timestamps on, its driver stalls a worker for a millisecond after each 4 ms of quiet";
    row.most_queues = 16;  // more are offered, and refused unless the host allows a large VF
    row.takes_rules = true;
    row.rules_mean_other_hash = true;  // an E810 host also takes inner_ipv4_udp_tmplt, with the protocol
    row.vouches_blindly = true;        // as ice does
    row.drop_lag = 50ms;               // on some hosts an alarm fetches the answer (iavf_dev_alarm_handler)
    return row;
}

constexpr DriverTraits bnxt() {
    DriverTraits row = plain("net_bnxt");
    // bnxt_receive_function, bnxt_get_rx_ts_p5.
    row.timestamps_note = "its driver never fills them in, and asking turns off vector RX";
    row.most_queues = RTE_ETHDEV_QUEUE_STAT_CNTRS;  // the drops of the rest go uncounted (bnxt_stats_get_op)
    row.takes_rules = false;                        // none may name queue 0 (bnxt_validate_and_parse_flow)
    row.needs_group_list = true;                    // the driver serves virtual functions too
    row.pause_counters = {"rx_pause_frames", "tx_pause_frames"};
    return row;
}

constexpr DriverTraits ena() {
    DriverTraits row = plain("net_ena");
    row.needs_set_mtu = true;  // only ena_mtu_set tells the device
    row.takes_rules = false;
    row.speed = Speed::made_up;
    row.drop_lag = 1100ms;  // drop counts come with the keep-alive, once a second (ena_keep_alive)
    return row;
}

// With RX checksum offload on, a peer on the same host leaves its checksums unfinished
// (virtio_dev_configure).
constexpr DriverTraits virtio(std::string_view name) {
    DriverTraits row = plain(name);
    row.checks_sums = false;
    row.takes_rules = false;
    row.needs_vlan_entries = true;  // the filter is negotiated whether it is asked for or not
    row.speed = Speed::made_up;
    row.drops = Drops::uncounted;
    return row;
}

// vmxnet3's mtu_set must not be called, since it adds the frame's overhead to the configured MTU.
constexpr DriverTraits vmxnet3() {
    DriverTraits row = plain("net_vmxnet3");
    row.rx_descriptors = deep_ring / 2;  // vmxnet3_dev_rxtx_init fills two rings
    row.takes_rules = false;
    row.speed = Speed::made_up;
    return row;
}

constexpr DriverTraits intel(std::string_view name) {
    DriverTraits row = plain(name);
    row.vouches_blindly = true;  // a descriptor with no error is taken for good
    row.pause_counters = xoff_counters;
    return row;
}

constexpr std::array driver_rows{
    mlx5("mlx5_pci"),
    mlx5_function("mlx5_pci", mlx5_function_ids),
    mlx5_function("mlx5_auxiliary", {}),
    ice(),
    // From 23.07 ice_phy_conf_link writes the card's defaults, and no longer its active settings.
    with(ice(),
         [](DriverTraits& row) {
             row.from = 2307;
             row.start_resets_link = true;
         }),
    iavf(),
    // Queues past these belong to VMDq (i40e_pf_get_vsi_by_qindex).
    with(intel("net_i40e"), [](DriverTraits& row) { row.most_queues = 64; }),
    bnxt(),
    ena(),
    with(ena(),
         [](DriverTraits& row) {
             row.from = 2511;
             row.timestamps = TimestampSupport::on_request;
             row.timestamps_note = DriverTraits{}.timestamps_note;
         }),
    // ixgbe's `imissed` leaves out what it drops for want of a descriptor.
    with(intel("net_ixgbe"), [](DriverTraits& row) { row.more_drops = "rx_q0_errors"; }),
    intel("net_e1000_igb"),
    // From 23.11 igc offers timestamps, and launch times that each frame needs for itself.
    with(intel("net_igc"), [](DriverTraits& row) { row.timestamps_note = "its driver never fills them in"; }),
    plain("net_e1000_em"),
    with(virtual_function("net_ixgbe_vf"), [](DriverTraits& row) { row.drops = Drops::uncounted; }),
    with(virtual_function("net_e1000_igb_vf"), [](DriverTraits& row) { row.drops = Drops::uncounted; }),
    with(plain("net_mlx4"),
         [](DriverTraits& row) {
             row.needs_set_mtu = true;
             row.drops = Drops::uncounted;
         }),
    virtio("net_virtio"),
    virtio("net_virtio_user"),
    vmxnet3(),
    with(in_software("net_tap"),
         [](DriverTraits& row) {
             row.takes_rules = true;
             row.drops = Drops::uncounted;
         }),
    in_software("net_af_packet"),
    with(in_software("net_af_packet"),
         [](DriverTraits& row) {
             row.from = 2411;
             row.timestamps = TimestampSupport::of_the_kernel;
             row.timestamps_note = "they are the kernel's, and count as software timestamps";
         }),
    in_software("net_af_xdp"),
    in_software("net_memif"),
    in_software("net_null"),
    in_software("net_ring"),
    in_software("net_vhost"),
};

// PCI IDs, from each driver's table in DPDK.
constexpr std::array<std::string_view, 7> ice_ids{"8086:159",  "8086:188", "8086:189", "8086:124",
                                                  "8086:151d", "8086:12d", "8086:579"};
constexpr std::array<std::string_view, 3> iavf_ids{"8086:1889", "8086:154c", "8086:37cd"};
constexpr std::array<std::string_view, 4> i40e_ids{"8086:1572", "8086:158", "8086:15ff", "8086:37d"};
constexpr std::array<std::string_view, 1> broadcom_ids{"14e4:"};
constexpr std::array<std::string_view, 1> amazon_ids{"1d0f:"};
constexpr std::array<std::string_view, 1> virtio_ids{"1af4:"};
constexpr std::array<std::string_view, 1> vmware_ids{"15ad:"};

constexpr std::array families{
    CardFamily{.kernel_driver = "mlx5_core", .binding = Binding::shared, .package = "librte-net-mlx5-"},
    CardFamily{.kernel_driver = "mlx4_core", .binding = Binding::shared, .package = "librte-net-mlx4-"},
    CardFamily{.kernel_driver = "iavf", .ids = iavf_ids, .package = "librte-net-iavf"},
    CardFamily{.kernel_driver = "ice",
               .ids = ice_ids,
               .package = "librte-net-ice",
               .firmware = "intel/ice/ddp/ice.pkg",
               .firmware_package = "firmware-intel-misc on Debian 13, or firmware-misc-nonfree on Debian 12"},
    CardFamily{.kernel_driver = "i40e", .ids = i40e_ids, .package = "librte-net-i40e"},
    CardFamily{.kernel_driver = "bnxt_en", .ids = broadcom_ids, .package = "librte-net-bnxt"},
    CardFamily{.kernel_driver = "ena",
               .ids = amazon_ids,
               .binding = Binding::vfio_without_iommu,
               .package = "librte-net-ena"},
    CardFamily{.kernel_driver = "ixgbe", .package = "librte-net-ixgbe"},
    CardFamily{.kernel_driver = "igb", .package = "librte-net-e1000-"},
    CardFamily{.kernel_driver = "igc", .package = "librte-net-igc"},
    CardFamily{.kernel_driver = "virtio-pci",
               .ids = virtio_ids,
               .binding = Binding::vfio_without_iommu,
               .package = "librte-net-virtio"},
    CardFamily{.kernel_driver = "vmxnet3",
               .ids = vmware_ids,
               .binding = Binding::vfio_without_iommu,
               .package = "librte-net-vmxnet3-"},
    CardFamily{.kernel_driver = "mana",
               .binding = Binding::shared,
               .advice = "its traffic also comes through netvsc, so name that Linux interface with --device"},
    CardFamily{
        .kernel_driver = "hv_netvsc",
        .binding = Binding::not_pci,
        .advice = "it is not a PCI device and cannot be bound, so name the interface itself with --device"},
};

}  // namespace

Release linked_release() {
    return RTE_VER_YEAR * 100 + RTE_VER_MONTH;
}

DriverTraits traits_of(std::string_view driver, Release release, std::string_view device_id) {
    DriverTraits found;
    for (const DriverTraits& row : driver_rows) {
        const bool is_for_device =
            row.device_ids.empty() || std::ranges::count(row.device_ids, device_id) != 0;
        if (row.name == driver && row.from <= release && is_for_device) found = row;
    }
    return found;
}

std::span<const CardFamily> card_families() {
    return families;
}

const CardFamily* family_of_card(std::string_view kernel_driver, std::string_view id) {
    const auto* family = std::ranges::find(families, kernel_driver, &CardFamily::kernel_driver);
    if (family == families.end()) {
        family = std::ranges::find_if(families, [&](const CardFamily& each) {
            return std::ranges::any_of(each.ids,
                                       [&](std::string_view start) { return id.starts_with(start); });
        });
    }
    return family == families.end() ? nullptr : family;
}

}  // namespace loadline
