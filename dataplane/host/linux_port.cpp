#include "dataplane/host/linux_port.hpp"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/if_xdp.h>
#include <linux/sockios.h>
#include <sys/socket.h>

#include <filesystem>

#include <fmt/core.h>

#include "config/error.hpp"
#include "dataplane/host/interface_control.hpp"
#include "dataplane/host/packet_sockets.hpp"

namespace loadline {
namespace {

// A slot of af_packet's rings holds the kernel's header and the link's before the packet.
constexpr unsigned packet_slot_overhead = 128;
// The rings' blocks must be whole pages, as eight slots of 512 bytes or more are.
constexpr std::size_t packet_slots_per_block = 8;
constexpr unsigned xdp_max_mtu = 3000;  // one packet to a page

// The driver takes no more queues than the device has combined channels, or one if it has none of those.
std::size_t xdp_queues_of(const HostInterface& interface, std::size_t workers) {
    const auto channels =
        ask_ethtool<ethtool_channels>(interface, ETHTOOL_GCHANNELS).value_or(ethtool_channels{});
    const std::size_t most = std::max(channels.combined_count, 1U);
    if (const std::size_t receiving = channels.combined_count + channels.rx_count; receiving > most) {
        const std::string one = channels.combined_count == 0 ? "rx 1 tx 1" : "rx 0 tx 0";
        throw UsageError(
            fmt::format("{0} receives on {1} channels, and af_xdp can use only combined ones; run: ethtool "
                        "-L {0} {2}, or use --device {0}",
                        interface.name, receiving, one));
    }
    if (workers > most) {
        throw UsageError(
            fmt::format("{0} has {1} channel(s), and each worker needs one; name fewer --cpus, or run: "
                        "ethtool -L {0} combined {2}",
                        interface.name, most, workers));
    }
    return most;
}

// The drivers do not hand out their sockets, which alone have the kernel's drop counts.
std::vector<int> open_sockets(int family) {
    std::vector<int> sockets;
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
        const int number = std::stoi(entry.path().filename());
        int domain = 0;
        socklen_t size = sizeof domain;
        if (getsockopt(number, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 && domain == family)
            sockets.push_back(number);
    }
    std::sort(sockets.begin(), sockets.end());
    return sockets;
}

template <class Statistics>
std::optional<Statistics> statistics_of(int socket, int level, int option) {
    Statistics statistics{};
    socklen_t size = sizeof statistics;
    return getsockopt(socket, level, option, &statistics, &size) == 0 ? std::optional{statistics}
                                                                      : std::nullopt;
}

std::string driver_arguments(const EthConfig& config, const HostInterface& interface,
                             const std::optional<XdpFilter>& filter, std::size_t ring_bytes) {
    if (filter) {
        return fmt::format("net_af_xdp{},iface={},queue_count={},busy_budget=0,xdp_prog={}", interface.index,
                           interface.name, config.rx_queues, filter->object_path());
    }
    return fmt::format("net_af_packet{},iface={},qpairs={},qdisc_bypass=0,blocksz={},framesz={},framecnt={}",
                       interface.index, interface.name, config.rx_queues,
                       packet_slots_per_block * config.frame_room, config.frame_room,
                       ring_bytes / config.frame_room);
}

}  // namespace

void adapt_to_linux(EthConfig& config, const LinuxConfig& linux_config) {
    const HostInterface& interface = linux_config.interface;
    if (!interface.is_ethernet) {
        throw UsageError(
            fmt::format("{0} is not an Ethernet interface, which these settings need; name one, or use "
                        "--device udp:{0} without them",
                        interface.name));
    }
    if ((interface.flags & IFF_UP) == 0)
        throw UsageError(fmt::format("{0} is down; run: ip link set {0} up", interface.name));
    if (const unsigned needed = config.mtu + linux_config.tag_bytes; needed > interface.mtu) {
        throw UsageError(fmt::format(
            "{0} has an MTU of {1}, not {2}; lower --mtu and --packet-size, or run: ip link set {0} mtu {2}",
            interface.name, interface.mtu, needed));
    }
    if (linux_config.xdp && interface.mtu > xdp_max_mtu) {
        throw UsageError(fmt::format("af_xdp takes an MTU of at most {}; drop the xdp: prefix", xdp_max_mtu));
    }
    config.datapath = linux_config.xdp ? Datapath::af_xdp : Datapath::af_packet;
    if (linux_config.xdp) {
        config.rx_queues = xdp_queues_of(interface, config.workers);
    } else {
        config.frame_room = std::bit_ceil(config.mtu + packet_slot_overhead);
    }
}

LinuxPort::LinuxPort(const EthConfig& config, const LinuxConfig& linux_config, const Clock& clock)
    : config_(linux_config), clock_(clock), member_(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)) {
    const HostInterface& interface = config_.interface;
    // The drivers set the interface's flags as they start, to DPDK's idea of them.
    ifreq flags{};
    if (!member_ || !control_interface(interface, SIOCGIFFLAGS, flags) ||
        !control_interface(interface, SIOCSIFFLAGS, flags)) {
        throw RunError(Code::no_permission,
                       fmt::format("raw Ethernet on {0} takes CAP_NET_RAW and CAP_NET_ADMIN; use sudo, or "
                                   "sockets with --device udp:{0}",
                                   interface.name));
    }
    if (config_.xdp) filter_.emplace(interface);
    const int family = config_.xdp ? AF_XDP : AF_PACKET;
    const std::vector<int> others = open_sockets(family);
    const std::size_t ring_bytes = filter_ ? 0 : packet_ring_bytes(config.rx_queues);
    port_ =
        std::make_unique<EthPort>(driver_arguments(config, interface, filter_, ring_bytes), config, clock);
    static_cast<void>(control_interface(interface, SIOCSIFFLAGS, flags));  // the same call worked just before
    if (!config_.borrows) join_all_groups(member_.get(), interface);

    const std::vector<int> all = open_sockets(family);
    std::set_difference(all.begin(), all.end(), others.begin(), others.end(), std::back_inserter(sockets_));
    if (filter_) filter_->add_addresses(config_.addresses, config_.borrows);
    if (!filter_) fragments_ = watch_fragments(interface);
    for (std::size_t index = 0; index < port_->queue_count(); ++index) {
        if (filter_) {
            queues_.push_back(std::make_unique<OffloadQueue>(port_->queue(index), std::nullopt));
            continue;
        }
        tune_packet_socket(sockets_.at(index), ring_bytes);
        packet_queues_.push_back(std::make_unique<PacketQueue>(port_->queue(index), sockets_[index],
                                                               ring_bytes, config.frame_room));
        queues_.push_back(std::make_unique<OffloadQueue>(*packet_queues_.back(), sockets_[index]));
    }
}

LinuxPort::~LinuxPort() = default;

PortQueue& LinuxPort::queue(std::size_t index) {
    return *queues_.at(index);
}

DropCount LinuxPort::local_drops(Instant now) {
    const auto failure = [this] {
        ++failed_readings_;
        return DropCount{};
    };
    std::uint64_t xdp_drops = 0;
    for (const int socket : sockets_) {
        if (filter_) {
            const auto in_all = statistics_of<xdp_statistics>(socket, SOL_XDP, XDP_STATISTICS);
            if (!in_all) return failure();
            xdp_drops += in_all->rx_dropped + in_all->rx_ring_full;
        } else {
            const auto since_last = statistics_of<tpacket_stats>(socket, SOL_PACKET, PACKET_STATISTICS);
            if (!since_last) return failure();
            packet_drops_ += since_last->tp_drops;
        }
    }
    std::uint64_t gso_drops = 0;
    for (const auto& queue : queues_) gso_drops += queue->lost_packets();
    return {.total = packet_drops_ + xdp_drops + gso_drops, .covers = now, .failures = failed_readings_};
}

std::vector<HostFragment> LinuxPort::take_fragments() {
    return fragments_ ? read_fragments(fragments_) : std::vector<HostFragment>{};
}

bool LinuxPort::link_up() {
    return is_running(config_.interface);
}

void LinuxPort::take_macs(std::span<const Mac> macs, bool with_advertisements) {
    take_all_macs(member_.get(), config_.interface);
    if (filter_) filter_->add_macs(macs, with_advertisements);
}

void LinuxPort::take_address(const IpAddress& address, bool is_ours) {
    if (filter_) filter_->set_address(address, is_ours);
}

bool LinuxPort::claim(std::uint16_t udp_port) {
    if (!config_.borrows) return true;
    claims_.erase(udp_port);
    Descriptor holder = hold_port(udp_port);
    if (!holder) return false;
    claims_[udp_port] = {std::move(holder)};
    if (filter_) filter_->set_port(udp_port, true);
    return true;
}

void LinuxPort::release(std::uint16_t udp_port) {
    if (!config_.borrows) return;
    claims_[udp_port].until = clock_.now() + port_linger;
    if (filter_) filter_->set_port(udp_port, false);
}

Duration LinuxPort::maintain() {
    std::erase_if(claims_, [now = clock_.now()](const auto& claim) { return claim.second.until <= now; });
    return port_->maintain();
}

Duration LinuxPort::monitor() {
    cards_.look();
    return port_->monitor();
}

PortCondition LinuxPort::condition(const IpAddress& peer) {
    PortCondition condition = port_->condition(peer);
    condition.card = cards_.last_sight(config_.interface.index).card;
    return condition;
}

// Policy routing may pick the table by source address, so the lookup is repeated with a source. If the kernel
// finds no route without one, each of our addresses is tried.
std::optional<HostRoute> LinuxPort::route_to(const IpAddress& peer) {
    const int index = config_.interface.index;
    const auto plain = host_.route_to(peer, index);
    if (!config_.borrows) return plain;
    std::vector<IpAddress> sources = config_.addresses;
    if (plain)
        std::stable_partition(sources.begin(), sources.end(),
                              [&](const IpAddress& own) { return own == plain->source; });
    for (const IpAddress& source : sources) {
        if (!source.may_send_to(peer)) continue;
        if (const auto route = host_.route_to(peer, index, source)) return route;
    }
    return plain;
}

std::optional<HostStack::NextHop> LinuxPort::next_hop(const IpAddress& peer) {
    const auto route = route_to(peer);
    if (!route) return std::nullopt;
    return NextHop{
        .source = route->source,
        .address = route->next_hop,
        .mac = config_.borrows ? host_.neighbour(route->next_hop, route->interface) : std::nullopt};
}

std::optional<unsigned> LinuxPort::path_mtu(const IpAddress& local, const IpAddress& peer) {
    const auto route = config_.borrows ? host_.route_to(peer, config_.interface.index, local) : std::nullopt;
    return route ? route->mtu : std::nullopt;
}

}  // namespace loadline
