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

// At 10 Mpps this rides out a stall of 0.4 ms.
constexpr std::uint16_t wanted_descriptors = 4096;
// A TX ring has no stall to ride out: a packet that it refuses stays due.
constexpr std::uint16_t wanted_tx_descriptors = wanted_descriptors / 4;
constexpr unsigned rx_pool_cache = 4 * burst_size;
// A Toeplitz key is four bytes longer than what it hashes: two IPv6 addresses and two ports.
constexpr std::size_t least_rss_key_size = 40;
// Links take seconds to come up, so this adds nothing that one would notice.
constexpr Duration link_poll_period = 20ms;

// Drops that `imissed` leaves out: mlx5's at the wire, and ixgbe's for want of a descriptor.
// Other drivers put damaged frames into the second, or drops that `imissed` has too.
const char* extra_drop_counter(std::string_view driver) {
    return driver == "net_ixgbe" ? "rx_q0_errors" : "rx_phy_discard_packets";
}

}  // namespace

EthPort::EthPort(const std::string& arguments, EthConfig config, const Clock& clock)
    : config_(std::move(config)),
      clock_(clock),
      device_(arguments),
      info_{.name = config_.name, .datapath = config_.datapath, .mtu = config_.mtu} {
    try {
        configure();
        set_up_queues();
        start();
    } catch (...) {
        device_.close();
        throw;
    }
    steering_.emplace(device_.id(), rss_key_size_);
    rte_eth_dev_info about{};
    if (std::uint64_t id = 0;
        config_.has_speed && rte_eth_dev_info_get(device_.id(), &about) == 0 &&
        rte_eth_xstats_get_id_by_name(device_.id(), extra_drop_counter(about.driver_name), &id) == 0)
        drop_counter_id_ = id;
}

// The driver gives its buffers back as it stops, so it goes before the pools do.
EthPort::~EthPort() {
    steering_.reset();
    device_.close();
}

void EthPort::require(int status, const char* step) const {
    if (status >= 0) return;
    throw RunError(Code::device_failed,
                   fmt::format("{} did not {} ({}); run loadline doctor, or again with --verbose",
                               config_.name, step, take_dpdk_errors()));
}

void EthPort::configure() {
    rte_eth_dev_info can{};
    require(rte_eth_dev_info_get(device_.id(), &can), "describe itself");
    const unsigned max_mtu =
        std::min<unsigned>(can.max_mtu, can.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
    if (config_.sets_mtu && config_.mtu > max_mtu) {
        throw UsageError(
            fmt::format("{} takes an MTU of at most {}, not {}; lower --mtu and --packet-size ({})",
                        config_.name, max_mtu, config_.mtu, usable_ports()));
    }
    if (const unsigned most = std::min(can.max_rx_queues, can.max_tx_queues); config_.rx_queues > most) {
        throw UsageError(fmt::format("{} has {} queues, and each worker needs one; name fewer --cpus",
                                     config_.name, most));
    }
    const bool offers_stamps = (can.rx_offload_capa & RTE_ETH_RX_OFFLOAD_TIMESTAMP) != 0;
    if (config_.timestamps == Timestamps::nic && !offers_stamps) {
        throw UsageError(fmt::format("{} ({}) does not stamp packets; use --timestamps auto", config_.name,
                                     can.driver_name));
    }

    rte_eth_conf wanted{};
    wanted.rxmode.mtu = config_.sets_mtu ? config_.mtu : 0;
    wanted.rxmode.offloads =
        can.rx_offload_capa & (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM);
    wanted.txmode.offloads = can.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
    if (offers_stamps && config_.timestamps != Timestamps::software) {
        stamps_.emplace(config_.workers);
        schedules_ = (can.tx_offload_capa & RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP) != 0;
        wanted.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP;
        wanted.txmode.offloads |= can.tx_offload_capa & RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP;
    }
    const std::uint64_t by_ports =
        can.flow_type_rss_offloads & (RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP);
    if (config_.rx_queues > 1 && by_ports != 0 && can.hash_key_size >= least_rss_key_size) {
        rss_key_size_ = can.hash_key_size;
        wanted.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        wanted.rx_adv_conf.rss_conf.rss_key = rss_key(rss_key_size_).data();
        wanted.rx_adv_conf.rss_conf.rss_key_len = can.hash_key_size;
        wanted.rx_adv_conf.rss_conf.rss_hf = by_ports;
    }
    const auto queues = static_cast<std::uint16_t>(config_.rx_queues);
    require(rte_eth_dev_configure(device_.id(), queues, queues, &wanted), "take its configuration");
}

void EthPort::set_up_queues() {
    const std::uint16_t id = device_.id();
    const int socket = rte_eth_dev_socket_id(id);
    std::uint16_t rx_descriptors = wanted_descriptors;
    std::uint16_t tx_descriptors = wanted_tx_descriptors;
    require(rte_eth_dev_adjust_nb_rx_tx_desc(id, &rx_descriptors, &tx_descriptors), "size its rings");
    for (std::uint16_t queue = 0; queue < static_cast<std::uint16_t>(config_.rx_queues); ++queue) {
        rte_mempool* pool = rte_pktmbuf_pool_create(
            fmt::format("rx{}.{}", id, queue).c_str(), EthConfig::rx_buffers, rx_pool_cache, 0,
            static_cast<std::uint16_t>(config_.rx_buffer_size()), socket);
        if (pool == nullptr) throw out_of_memory(config_.heap_bytes());
        rx_pools_.emplace_back(pool, rte_mempool_free);
        require(
            rte_eth_rx_queue_setup(id, queue, rx_descriptors, static_cast<unsigned>(socket), nullptr, pool),
            "set up an RX queue");
        require(rte_eth_tx_queue_setup(id, queue, tx_descriptors, static_cast<unsigned>(socket), nullptr),
                "set up a TX queue");
    }
    for (std::size_t index = 0; index < config_.workers; ++index) {
        EthQueue& queue = *queues_.emplace_back(std::make_unique<EthQueue>(id, config_, index));
        queue.stamps_ = stamps_ ? &stamps_->queue(index) : nullptr;
        queue.schedules_ = schedules_;
    }
}

void EthPort::start() {
    const std::uint16_t id = device_.id();
    require(rte_eth_dev_start(id), "start");
    // With a jumbo MTU e1000 may chain buffers unasked, and workers read only whole frames.
    rte_eth_rxq_info queue{};
    if (config_.mtu > RTE_ETHER_MTU && rte_eth_rx_queue_info_get(id, 0, &queue) == 0 &&
        queue.scattered_rx != 0) {
        throw UsageError(
            fmt::format("{} cannot take an MTU of {} in one buffer; lower --mtu and --packet-size ({})",
                        config_.name, config_.mtu, usable_ports()));
    }
    // ice's clock stands still until this call, which must follow the start. Others refuse it and need none.
    if (stamps_) static_cast<void>(rte_eth_timesync_enable(id));
    // Some drivers have no such filter to open, and refuse. Only IPv6 needs multicast.
    static_cast<void>(rte_eth_allmulticast_enable(id));
    rte_ether_addr mac{};
    require(rte_eth_macaddr_get(id, &mac), "give its MAC address");
    info_.mac = load_raw<Mac>(mac.addr_bytes);
}

void EthPort::wait_for_link(Duration patience) {
    const Instant deadline = clock_.now() + patience;
    while (!link_up()) {
        if (clock_.now() >= deadline) {
            throw RunError(Code::link_down,
                           fmt::format("{} has no link after {}; check the cable and the far port",
                                       config_.name, to_string(patience)));
        }
        std::this_thread::sleep_for(link_poll_period);
    }
    rte_eth_link link{};
    if (config_.has_speed && rte_eth_link_get_nowait(device_.id(), &link) == 0 && link.link_speed != 0 &&
        link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN) {
        info_.speed = Rate::mbps(link.link_speed);
    }
}

bool EthPort::link_up() {
    rte_eth_link link{};
    return rte_eth_link_get_nowait(device_.id(), &link) != 0 || link.link_status == RTE_ETH_LINK_UP;
}

// rx_nombuf is left out: it counts failed allocations, which lose nothing by themselves. A counter that
// cannot be read keeps its last value, so that the sum never falls.
std::uint64_t EthPort::local_drops() {
    rte_eth_stats statistics{};
    if (rte_eth_stats_get(device_.id(), &statistics) == 0) missed_ = statistics.imissed;
    std::uint64_t extra = 0;
    if (drop_counter_id_ && rte_eth_xstats_get_by_id(device_.id(), &*drop_counter_id_, &extra, 1) == 1)
        extra_drops_ = extra;
    return missed_ + extra_drops_;
}

std::optional<ClockReading> EthPort::read_clock() {
    ClockReading reading{.before = clock_.now()};
    if (rte_eth_read_clock(device_.id(), &reading.ticks) != 0) {
        timespec time{};
        reading.before = clock_.now();
        if (rte_eth_timesync_read_time(device_.id(), &time) != 0) return std::nullopt;
        reading.ticks = static_cast<std::uint64_t>(time.tv_sec) * 1'000'000'000 +
                        static_cast<std::uint64_t>(time.tv_nsec);
    }
    reading.after = clock_.now();
    return reading;
}

Duration EthPort::maintain() {
    if (!stamps_) return Duration::max();
    stamps_->refit(read_clock());
    info_.timestamps = stamps_->in_use() ? Timestamps::nic : Timestamps::software;
    return PortStamps::period;
}

// A NIC's table holds far fewer than a lab has subscribers. A driver with no such mode filters nothing.
void EthPort::take_macs(std::span<const Mac> /*macs*/, bool /*with_advertisements*/) {
    const int status = rte_eth_promiscuous_enable(device_.id());
    if (status != -ENOTSUP)
        require(status,
                "take frames for other MAC addresses, which a virtual function may do only if it is trusted");
}

bool EthPort::steer(const Endpoint& local, std::size_t queue) {
    return steering_->add_rule(local, static_cast<std::uint16_t>(queue));
}

std::optional<std::size_t> EthPort::hashed_queue(const Endpoint& local, const Endpoint& remote) {
    const auto queue = steering_->rss_queue(local, remote);
    return queue ? std::optional{*queue % queues_.size()} : std::nullopt;
}

}  // namespace loadline
