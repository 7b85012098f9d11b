#include "dataplane/nic/nic_monitor.hpp"

#include <rte_ethdev.h>

#include "dataplane/host/ethtool.hpp"

namespace loadline {
namespace {

// A link's settings change with the link, or by an operator's hand.
constexpr Duration settings_period = 1s;

// Runs on DPDK's interrupt thread.
int on_reset(std::uint16_t /*port*/, rte_eth_event_type /*event*/, void* was_reset, void* /*details*/) {
    static_cast<std::atomic<bool>*>(was_reset)->store(true);
    return 0;
}

}  // namespace

NicMonitor::NicMonitor(const EthDevice& device, const EthConfig& config, const Clock& clock,
                       PortTimestamps* timestamps)
    : device_(device),
      config_(config),
      clock_(clock),
      timestamps_(timestamps),
      counters_(device, config.sysfs, clock.now()) {
    if (timestamps_ != nullptr && device.traits().clock == DriverTraits::ClockCall::timesync) start_clock();
    device.require(
        rte_eth_dev_callback_register(device.id(), RTE_ETH_EVENT_INTR_RESET, on_reset, &was_reset_),
        "report its resets");
    look();
}

NicMonitor::~NicMonitor() {
    while (rte_eth_dev_callback_unregister(device_.id(), RTE_ETH_EVENT_INTR_RESET, on_reset, &was_reset_) ==
           -EAGAIN) {
    }
}

// The ports of a card share one clock. Starting it sets it, and stopping it would stop it for all, so it is
// started only if it is stopped, and is left to run. If that fails, no timestamp is believed.
void NicMonitor::start_clock() const {
    const std::optional<std::uint64_t> first = read_ticks();
    if (read_ticks() == first) static_cast<void>(rte_eth_timesync_enable(device_.id()));
}

std::optional<std::uint64_t> NicMonitor::read_ticks() const {
    using Call = DriverTraits::ClockCall;
    const DriverTraits& traits = device_.traits();
    if (traits.timestamps == DriverTraits::TimestampSupport::of_the_kernel)
        return static_cast<std::uint64_t>(
            to_wall(clock_.now(), clock_.wall_offset()).time_since_epoch().count());
    if (std::uint64_t ticks = 0;
        traits.clock == Call::read_clock && rte_eth_read_clock(device_.id(), &ticks) == 0)
        return ticks;
    if (timespec time{};
        traits.clock == Call::timesync && rte_eth_timesync_read_time(device_.id(), &time) == 0)
        return static_cast<std::uint64_t>(
            (std::chrono::seconds{time.tv_sec} + Duration{time.tv_nsec}).count());
    return std::nullopt;
}

std::optional<ClockReading> NicMonitor::read_clock() const {
    const Instant before = clock_.now();
    const std::optional<std::uint64_t> ticks = read_ticks();
    if (!ticks) return std::nullopt;
    return ClockReading{.ticks = *ticks, .before = before, .after = clock_.now()};
}

// Some drivers say "down" when their firmware does not answer, so it takes two in a row.
void NicMonitor::look_at_link() {
    const LinkState link = was_reset_ ? LinkState{.is_up = false} : read_link(device_);
    if (link.is_up || was_down_) sight_.link = link;
    if (link.is_up && was_down_) settings_due_ = {};
    was_down_ = !link.is_up;
}

// A bifurcated driver leaves FEC to the kernel.
void NicMonitor::look_at_settings() {
    sight_.fec = read_fec(device_);
    if (!sight_.fec && config_.shared_interface) sight_.fec = fec_of(*config_.shared_interface);
    sight_.pause = read_pause(device_);
    settings_due_ = clock_.now() + settings_period;
}

void NicMonitor::look_at_all() {
    settings_due_ = {};
    look();
}

void NicMonitor::look() {
    if (timestamps_ != nullptr) timestamps_->refit(read_clock());
    if (config_.is_linux_interface()) return;
    look_at_link();
    if (clock_.now() >= settings_due_) look_at_settings();
    sight_.drops = counters_.read_drops(clock_.now());
    sight_.pause_frames = counters_.read_pause_frames();
    if (timestamps_ != nullptr) sight_.has_missed_launches |= counters_.read_launch_errors() > 0U;
    published_.set(sight_);
}

}  // namespace loadline
