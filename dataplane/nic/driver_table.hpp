// The quirks of DPDK's drivers: differences that they do not report, or report wrongly. No other C++ asks
// which driver a port has.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <string_view>

#include "config/units.hpp"

namespace loadline {

// A release of DPDK, as in 2411 for 24.11.
using Release = unsigned;
Release linked_release();

// The defaults are for a driver that is not in the table. They trust nothing that has not been seen to work.
struct DriverTraits {
    // When to use the driver's RX timestamp offload. The kernel's are software timestamps, on the wall clock.
    enum class TimestampSupport : std::uint8_t { useless, on_request, by_default, of_the_kernel };
    // How to read the clock that its timestamps come from. Without a call, the packets are the readings.
    enum class ClockCall : std::uint8_t { none, read_clock, timesync };
    // Whether `imissed` counts what a full queue drops.
    enum class Drops : std::uint8_t { uncounted, once_seen, counted };
    // Whether the link speed that the driver reports is a real limit.
    enum class Speed : std::uint8_t { made_up, real_on_pci };

    std::string_view name;
    Release from = 0;                              // this row holds until the release of a later one
    std::span<const std::string_view> device_ids;  // on PCI, if the row is only for these

    TimestampSupport timestamps = TimestampSupport::on_request;
    std::string_view timestamps_note =
        "the driver is not known to timestamp well, so only --timestamps nic asks it to";
    ClockCall clock = ClockCall::none;
    bool schedules = false;  // a launch time on a burst's first frame holds back the rest

    unsigned most_queues = UINT16_MAX;
    std::uint16_t rx_descriptors = 2048;  // some fill two rings of this size from one pool
    bool short_burst_is_last = false;     // the queue is then empty
    bool checks_sums = false;             // RX checksum offload has no side effects
    bool vouches_blindly = true;          // calls checksums good in frames that the card did not parse
    bool needs_set_mtu = true;
    bool needs_room_for_tag = false;  // a frame may pass its MTU by one tag, and not by two
    bool copies_frames = false;       // the driver copies in software, so any memory will do
    bool takes_rules = false;
    bool rules_mean_other_hash = false;  // a card that takes rules hashes more than addresses and ports
    bool is_virtual_function = false;    // the PF may accept a filter, and not apply it
    bool needs_vlan_entries = false;
    bool needs_group_list = true;  // all-multicast mode may be refused

    bool start_resets_link = false;
    bool stop_drops_link = false;  // and closing a port that never started stops it
    Speed speed = Speed::real_on_pci;
    Drops drops = Drops::once_seen;
    std::string_view drops_file;  // a pattern in the device's sysfs folder; without it, `drops` is once_seen
    Duration drop_lag{};          // a drop is counted within this
    std::string_view more_drops;  // an xstat for drops that `imissed` leaves out
    std::array<std::string_view, 2> pause_counters{};  // the xstats for PAUSE frames received and sent
    std::array<std::string_view, 2> launch_errors{};   // xstats for frames that left with no wait
};

DriverTraits traits_of(std::string_view driver, Release release = linked_release(),
                       std::string_view device_id = {});

// What a host needs for a family of cards, by the name of its driver in the kernel.
struct CardFamily {
    enum class Binding : std::uint8_t {
        vfio,
        vfio_without_iommu,  // for cards of virtual machines, which seldom have an IOMMU
        shared,              // bifurcated: the kernel keeps its driver and its interface
        not_pci
    };

    std::string_view kernel_driver;
    // The start of vendor:device, for a card that is unbound from its kernel driver.
    std::span<const std::string_view> ids;
    Binding binding = Binding::vfio;
    std::string_view package;   // Debian's, without the number of the ABI
    std::string_view firmware;  // a file under /lib/firmware, without which its driver does not start
    std::string_view firmware_package;
    std::string_view advice;
};

std::span<const CardFamily> card_families();
// Nothing for a card that is not known.
const CardFamily* family_of_card(std::string_view kernel_driver, std::string_view id);

}  // namespace loadline
