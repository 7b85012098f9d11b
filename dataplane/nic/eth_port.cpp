#include "dataplane/nic/eth_port.hpp"

#include <thread>

#include <fmt/core.h>
#include <rte_ethdev.h>

#include "config/text.hpp"
#include "dataplane/host/pci.hpp"
#include "dataplane/net/frame.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline {
namespace {

// A TX ring has no stall to ride out: a packet that it refuses stays due.
constexpr std::uint16_t wanted_tx_descriptors = 1024;
// With scheduled sending, a TX ring holds 100 us of packets, which at 100 Gbit/s are 1,000, and a descriptor
// for each wait.
constexpr std::uint16_t scheduling_tx_descriptors = 4096;
constexpr unsigned rx_pool_cache = 4 * burst_size;
// Links take seconds to come up, so this adds nothing that one would notice.
constexpr Duration link_poll_period = 20ms;
// A link that is to be negotiated anew may show as up for a moment longer.
constexpr Duration link_drop_time = 200ms;

}  // namespace

EthPort::EthPort(const std::string& arguments, EthConfig config, const Clock& clock)
    : config_(std::move(config)),
      clock_(clock),
      device_(arguments, config_.name, config_.release),
      info_{.name = config_.name, .datapath = config_.datapath, .mtu = config_.mtu} {
    try {
        features_ = configure(device_, config_);
        if (features_.timestamps) timestamps_.emplace(config_.workers);
        set_up_queues();
        start();
        filter_.emplace(device_, config_);
        steering_.emplace(device_, config_, features_.rss_key_size);
        monitor_.emplace(device_, config_, clock, timestamps_ ? &*timestamps_ : nullptr);
    } catch (...) {
        close();
        throw;
    }
    // A drop count may come a period late, and its reading take another.
    if (!config_.is_linux_interface()) info_.drop_delay = device_.traits().drop_lag + 2 * NicMonitor::period;
}

EthPort::~EthPort() {
    close();
}

// The driver gives its buffers back as it stops, so the device closes before the mempools are freed.
void EthPort::close() {
    monitor_.reset();
    pause_off_.reset();
    steering_.reset();
    filter_.reset();
    device_.close();
}

void EthPort::set_up_queues() {
    const std::uint16_t id = device_.id();
    const int socket = rte_eth_dev_socket_id(id);
    std::uint16_t rx_descriptors = device_.traits().rx_descriptors;
    std::uint16_t tx_descriptors = features_.schedules ? scheduling_tx_descriptors : wanted_tx_descriptors;
    device_.require(rte_eth_dev_adjust_nb_rx_tx_desc(id, &rx_descriptors, &tx_descriptors), "size its rings");
    for (std::uint16_t queue = 0; queue < static_cast<std::uint16_t>(config_.rx_queues); ++queue) {
        rte_mempool* pool = rte_pktmbuf_pool_create(
            fmt::format("rx{}.{}", id, queue).c_str(), EthConfig::rx_buffers, rx_pool_cache, 0,
            static_cast<std::uint16_t>(config_.rx_buffer_size()), socket);
        if (pool == nullptr) throw out_of_memory(config_.heap_bytes());
        rx_pools_.emplace_back(pool, rte_mempool_free);
        device_.require(
            rte_eth_rx_queue_setup(id, queue, rx_descriptors, static_cast<unsigned>(socket), nullptr, pool),
            "set up an RX queue");
        device_.require(
            rte_eth_tx_queue_setup(id, queue, tx_descriptors, static_cast<unsigned>(socket), nullptr),
            "set up a TX queue");
    }
    for (std::size_t index = 0; index < config_.workers; ++index) {
        queues_.push_back(std::make_unique<EthQueue>(device_, config_, clock_, index,
                                                     timestamps_ ? &timestamps_->queue(index) : nullptr,
                                                     features_.schedules));
    }
}

void EthPort::start() {
    const std::uint16_t id = device_.id();
    device_.start();
    // With a jumbo MTU e1000 may chain buffers unasked, and workers read only single-segment mbufs.
    rte_eth_rxq_info queue{};
    if (config_.mtu > RTE_ETHER_MTU && rte_eth_rx_queue_info_get(id, 0, &queue) == 0 &&
        queue.scattered_rx != 0) {
        throw UsageError(
            fmt::format("{} cannot take an MTU of {} in one buffer; lower --mtu and --packet-size ({})",
                        config_.name, config_.mtu, usable_ports()));
    }
    rte_ether_addr mac{};
    device_.require(rte_eth_macaddr_get(id, &mac), "give its MAC address");
    info_.mac = load_raw<Mac>(mac.addr_bytes);
}

void EthPort::wait_for_link(Duration patience, const std::function<bool()>& is_stopped) const {
    const Instant deadline = clock_.now() + patience;
    while (!read_link(device_).is_up) {
        if (is_stopped && is_stopped())
            throw RunError(Code::interrupted, "stopped while " + config_.name + " had no link");
        if (clock_.now() >= deadline) {
            throw RunError(
                Code::link_down,
                fmt::format("{} has no link after {}; check the cable, and the far port's speed and FEC{}",
                            config_.name, to_string(patience),
                            device_.traits().start_resets_link
                                ? ", which this driver negotiates whatever was forced on the card"
                                : ""));
        }
        std::this_thread::sleep_for(link_poll_period);
    }
}

void EthPort::bring_up(std::span<EthPort* const> ports, Duration patience,
                       const std::function<bool()>& is_stopped) {
    for (const EthPort* port : ports) port->wait_for_link(patience, is_stopped);
    bool has_changed = false;
    for (EthPort* port : ports) {
        has_changed |= port->pause_off_.emplace(port->device_).has_changed();
        has_changed |= port->device_.traits().start_resets_link;
    }
    if (has_changed) std::this_thread::sleep_for(link_drop_time);
    for (EthPort* port : ports) {
        port->wait_for_link(patience, is_stopped);
        port->monitor_->look_at_all();
        port->maintain();
    }
}

Duration EthPort::settling_time() const {
    const Duration lag = device_.traits().drop_lag;
    return std::max(timestamps_ ? PortTimestamps::settling_time : 0s, lag == 0s ? lag : info_.drop_delay);
}

FeatureUse EthPort::scheduling_use() const {
    if (!features_.schedules)
        return {.note = timestamps_ ? "the card cannot hold a burst until its time"
                                    : "it needs the NIC's timestamps"};
    FeatureUse use{.is_asked = true, .upsets = timestamps_->steps(), .note = ""};
    for (const auto& queue : queues_) {
        const Launcher& launcher = queue->launcher().value();
        use.good += launcher.scheduled();
        use.bad += launcher.unscheduled();
        if (launcher.failure() == nullptr) continue;
        use.is_given_up = true;
        use.note = launcher.failure();
        ++use.upsets;
    }
    return use;
}

PortCondition EthPort::condition(const IpAddress& /*peer*/) {
    const NicMonitor::Sight sight = monitor_->last_sight();
    PortCondition condition{.name = config_.name,
                            .card = {.driver = device_.driver(),
                                     .firmware = firmware_,
                                     .speed = info_.speed,
                                     .fec = sight.fec,
                                     .pause = sight.pause},
                            .is_held = !config_.is_linux_interface(),
                            .filter_doubt = filter_->doubt(),
                            .pause_frames = sight.pause_frames,
                            .timestamps = timestamps_ ? timestamps_->use() : FeatureUse{},
                            .scheduling = scheduling_use(),
                            .steering = steering_->use()};
    condition.timestamps.note = features_.timestamps_note;
    return condition;
}

void EthPort::stop_scheduling(const char* why) {
    for (const auto& queue : queues_) {
        if (auto& launcher = queue->launcher(); launcher && launcher->failure() == nullptr)
            launcher->give_up(why);
    }
}

Duration EthPort::maintain() {
    const DriverTraits& traits = device_.traits();
    const bool by_nic = timestamps_ && timestamps_->in_use() &&
                        traits.timestamps != DriverTraits::TimestampSupport::of_the_kernel;
    info_.timestamps = by_nic ? Timestamps::nic : Timestamps::software;
    const LinkState link = monitor_->last_sight().link;
    if (link.is_up && config_.is_pci && traits.speed == DriverTraits::Speed::real_on_pci)
        info_.speed = link.speed;
    info_.upsets = scheduling_use().upsets;
    return NicMonitor::period;
}

Duration EthPort::monitor() {
    monitor_->look();
    if (monitor_->last_sight().has_missed_launches)
        stop_scheduling("the NIC reported frames that missed their send time");
    filter_->apply();
    return NicMonitor::period;
}

bool EthPort::steer(const Endpoint& local, std::size_t queue) {
    return steering_->ruled_queue(local.port) == queue;
}

std::optional<std::size_t> EthPort::hashed_queue(const Endpoint& local, const Endpoint& remote) {
    const auto queue = steering_->queue_for(local, remote);
    return queue ? std::optional{*queue % queues_.size()} : std::nullopt;
}

}  // namespace loadline
