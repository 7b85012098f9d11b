#include "dataplane/socket/socket_port.hpp"

#include <net/if.h>

#include "config/text.hpp"

namespace loadline {
namespace {

std::uint64_t total_of(const OpenSocket& socket, Counter SocketState::*counter) {
    std::uint64_t packets = 0;
    for (const SocketState& state : socket.states) packets += (state.*counter).value();
    return packets;
}

}  // namespace

SocketPort::SocketPort(SocketConfig config, const Clock& clock)
    : config_(std::move(config)),
      clock_(clock),
      info_{.name = config_.name,
            .datapath = Datapath::udp,
            .mac = socket_mac,
            .mtu = config_.mtu,
            .timestamps = Timestamps::kernel} {
    const std::size_t buffer = open_udp_socket(config_, 0).receive_buffer;
    if (buffer < wanted_socket_buffer) info_.buffer_limit = buffer;
    while (queues_.size() < config_.workers)
        queues_.push_back(std::make_unique<SocketQueue>(table_, queues_.size(), clock));
}

bool SocketPort::claim(std::uint16_t udp_port) {
    if (const auto lingering = held_.find(udp_port); lingering != held_.end()) {
        if (lingering->second.was_connected) return false;
        lingering->second.until = never;
        return true;
    }
    UdpSocket opened = open_udp_socket(config_, udp_port);
    if (!opened.descriptor) return false;
    auto socket =
        std::make_unique<OpenSocket>(OpenSocket{std::move(opened), std::vector<SocketState>(queues_.size())});
    queues_.front()->reader().watch(udp_port, *socket);
    table_.set(udp_port, socket.get());
    held_[udp_port] = {std::move(socket)};
    return true;
}

bool SocketPort::steer(const Endpoint& local, std::size_t queue) {
    const OpenSocket& socket = *held_.at(local.port).socket;
    for (const auto& each : queues_) each->reader().unwatch(socket);
    queues_.at(queue)->reader().watch(local.port, socket);
    return true;
}

void SocketPort::release(std::uint16_t udp_port) {
    std::erase(unheld_, udp_port);
    if (const auto held = held_.find(udp_port); held != held_.end())
        held->second.until = clock_.now() + port_linger;
}

// Connecting lets the kernel find each packet's socket and route at once, which saves a tenth of its work. A
// socket that this binds to another of the host's addresses is disconnected again.
void SocketPort::expect_load(const Endpoint& local, const Endpoint& remote) {
    const auto entry = held_.find(local.port);
    if (entry == held_.end()) return;
    Held& held = entry->second;
    const std::optional<IpAddress> source = connect_to(held.socket->descriptor, remote);
    held.was_connected = source.has_value();
    if (source && source != local.address) disconnect(*held.socket, config_);
}

void SocketPort::retire_released() {
    const Instant now = clock_.now();
    for (auto& [udp_port, held] : held_) {
        if (held.until > now) continue;
        table_.set(udp_port, nullptr);
        past_overflow_ += total_of(*held.socket, &SocketState::overflow);
        Retired& retired = retired_.emplace_back(Retired{std::move(held.socket)});
        for (const auto& queue : queues_) {
            queue->reader().unwatch(*retired.socket);
            retired.turns.push_back(queue->turns());
        }
    }
    std::erase_if(held_, [](const auto& entry) { return !entry.second.socket; });
    std::erase_if(retired_, [&](const Retired& retired) {
        return std::ranges::equal(queues_, retired.turns, std::greater{}, &SocketQueue::turns);
    });
}

// A PPP or WireGuard interface comes back under its old name as a new device, which the old sockets do not
// hear.
void SocketPort::follow_interface() {
    const auto index = static_cast<int>(if_nametoindex(config_.interface->name.c_str()));
    if (index == 0 || index == config_.interface->index) return;
    config_.interface->index = index;
    for (auto& [udp_port, held] : held_) {
        if (held.until == never) unheld_.push_back(udp_port);
        held.until = clock_.now();
    }
}

void SocketPort::claim_again() {
    std::erase_if(unheld_, [this](std::uint16_t udp_port) {
        try {
            return claim(udp_port);
        } catch (const RunError&) {
            return false;  // its address may be yet to come
        }
    });
}

Duration SocketPort::maintain() {
    if (config_.interface) follow_interface();
    retire_released();
    claim_again();
    for (const auto& queue : queues_)
        info_.timestamps = queue->reader().timestamps().refit().value_or(info_.timestamps);
    return SocketTimestamps::period;
}

DropCount SocketPort::local_drops(Instant now) {
    std::uint64_t packets = past_overflow_;
    for (const auto& [udp_port, held] : held_) packets += total_of(*held.socket, &SocketState::overflow);
    return {.total = packets, .covers = now};
}

std::optional<std::uint64_t> SocketPort::local_drops_at(std::uint16_t udp_port) {
    const auto held = held_.find(udp_port);
    return held == held_.end() ? 0 : total_of(*held->second.socket, &SocketState::overflow);
}

std::optional<std::uint64_t> SocketPort::sender_drops_at(std::uint16_t udp_port) {
    const auto held = held_.find(udp_port);
    if (held == held_.end()) return std::nullopt;
    return total_of(*held->second.socket, &SocketState::queue_drops);
}

bool SocketPort::link_up() {
    return !config_.interface || is_running(*config_.interface);
}

// The index of the interface that leads to `peer`; zero if that cannot be known.
int SocketPort::interface_to(const IpAddress& peer) {
    if (config_.interface) return config_.interface->index;
    if (peer.zone() != 0) return static_cast<int>(peer.zone());
    try {
        if (!host_) host_.emplace();
    } catch (const RunError&) {
        return 0;
    }
    const bool has_source = config_.addresses.size() == 1 && config_.addresses.front().may_send_to(peer);
    const auto source = has_source ? std::optional{config_.addresses.front()} : std::nullopt;
    return host_->route_to(peer, 0, source).value_or(HostRoute{}).interface;
}

PortCondition SocketPort::condition(const IpAddress& peer) {
    const CardWatch::Sight sight = cards_.last_sight(interface_to(peer));
    const bool adds_interface = !config_.interface && !sight.interface.empty();
    PortCondition condition{
        .name = adds_interface ? info_.name + ":" + printable(sight.interface) : info_.name,
        .card = sight.card,
        .timestamps = {.is_asked = true,
                       .note = info_.timestamps == Timestamps::nic ? "" : "they are the kernel's"},
        .steering = {.is_asked = true, .note = "each socket is read by one worker"}};
    for (const auto& queue : queues_) {
        const SocketTimestamps& timestamps = queue->reader().timestamps();
        condition.timestamps.good +=
            timestamps.packets_by(Timestamps::nic) + timestamps.packets_by(Timestamps::kernel);
        condition.timestamps.bad += timestamps.packets_by(Timestamps::software);
    }
    return condition;
}

Duration SocketPort::monitor() {
    cards_.look();
    return CardWatch::period;
}

std::optional<HostStack::NextHop> SocketPort::next_hop(const IpAddress& peer) {
    const auto route = socket_route(config_, peer);
    if (!route) return std::nullopt;
    return NextHop{.source = route->source, .address = peer, .mac = socket_mac};
}

std::optional<unsigned> SocketPort::path_mtu(const IpAddress& local, const IpAddress& peer) {
    const auto route = socket_route(config_, peer, local);
    return route ? std::optional{route->mtu} : std::nullopt;
}

}  // namespace loadline
