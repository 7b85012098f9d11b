#include "dataplane/socket/udp_socket.hpp"

#include <linux/net_tstamp.h>
#include <netinet/udp.h>

#include <system_error>

#include <fmt/core.h>

#include "config/error.hpp"
#include "dataplane/socket/socket_address.hpp"

namespace loadline {
namespace {

[[nodiscard]] bool set_option(const Descriptor& socket, int level, int name, int value) {
    return setsockopt(socket.get(), level, name, &value, sizeof value) == 0;
}

std::optional<int> option_of(const Descriptor& socket, int level, int name) {
    int value = 0;
    socklen_t size = sizeof value;
    return getsockopt(socket.get(), level, name, &value, &size) == 0 ? std::optional{value} : std::nullopt;
}

[[noreturn]] void refuse_socket(const char* what, const char* remedy) {
    const std::string cause = std::generic_category().message(errno);
    throw RunError(Code::device_failed, fmt::format("a UDP socket cannot {} ({}); {}", what, cause, remedy));
}

[[nodiscard]] bool keep_to_interface(const Descriptor& socket, const SocketConfig& config) {
    if (!config.interface) return true;
    const std::string& name = config.interface->name;
    return setsockopt(socket.get(), SOL_SOCKET, SO_BINDTODEVICE, name.data(),
                      static_cast<socklen_t>(name.size())) == 0;
}

// On failure, errno says why.
Descriptor new_socket(bool v6, const SocketConfig& config) {
    Descriptor made{socket(v6 ? AF_INET6 : AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    return !made || keep_to_interface(made, config) ? std::move(made) : Descriptor{};
}

// An IPv6 socket carries IPv4 too, and takes the options of both.
void ask_for_headers(const Descriptor& socket, bool v6, int max_hops) {
    bool is_set =
        set_option(socket, IPPROTO_IP, IP_PKTINFO, 1) && set_option(socket, IPPROTO_IP, IP_RECVTOS, 1) &&
        set_option(socket, IPPROTO_IP, IP_RECVERR, 1) && set_option(socket, IPPROTO_IP, IP_TTL, max_hops) &&
        set_option(socket, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
    if (v6) {
        is_set = is_set && set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0) &&
                 set_option(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
                 set_option(socket, IPPROTO_IPV6, IPV6_RECVTCLASS, 1) &&
                 set_option(socket, IPPROTO_IPV6, IPV6_RECVERR, 1) &&
                 set_option(socket, IPPROTO_IPV6, IPV6_UNICAST_HOPS, max_hops) &&
                 set_option(socket, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
    }
    if (!is_set)
        refuse_socket("take its IP options",
                      "run on a real Linux kernel, and not in a sandbox that emulates one");
}

// A test does without any of these that the kernel lacks.
void ask_for_extras(const Descriptor& socket, const SocketConfig& config) {
    int timestamps = SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE;
    if (config.timestamps != Timestamps::software)
        timestamps |= SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE;
    static_cast<void>(set_option(socket, SOL_SOCKET, SO_TIMESTAMPING, timestamps));
    static_cast<void>(set_option(socket, SOL_SOCKET, SO_RXQ_OVFL, 1));
    static_cast<void>(set_option(socket, IPPROTO_IP, IP_RECVFRAGSIZE, 1));
    static_cast<void>(set_option(socket, IPPROTO_IPV6, IPV6_RECVFRAGSIZE, 1));
    if (config.uses_gso) static_cast<void>(set_option(socket, IPPROTO_UDP, UDP_GRO, 1));
    // Only CAP_NET_ADMIN may exceed the host's limits, and the plain option stops at them.
    for (const auto& [forced, plain] : {std::pair{SO_RCVBUFFORCE, SO_RCVBUF}, {SO_SNDBUFFORCE, SO_SNDBUF}}) {
        if (!set_option(socket, SOL_SOCKET, forced, wanted_socket_buffer))
            static_cast<void>(set_option(socket, SOL_SOCKET, plain, wanted_socket_buffer));
    }
}

[[nodiscard]] bool bind_to(const Descriptor& socket, const Endpoint& local) {
    const SocketAddress address = SocketAddress::of(local);
    return bind(socket.get(), &address.any, address.size()) == 0;
}

std::optional<SocketRoute> route_from(const SocketConfig& config, const IpAddress& peer,
                                      const std::optional<IpAddress>& source) {
    const bool v6 = peer.is_v6();
    const Descriptor socket = new_socket(v6, config);
    if (!socket || (source && !bind_to(socket, {*source}))) return std::nullopt;
    const std::optional<IpAddress> local = connect_to(socket, {peer, default_control_port});
    if (!local) return std::nullopt;
    const std::optional<int> mtu =
        v6 ? option_of(socket, IPPROTO_IPV6, IPV6_MTU) : option_of(socket, IPPROTO_IP, IP_MTU);
    return SocketRoute{.source = *local, .mtu = static_cast<unsigned>(mtu.value_or(UINT16_MAX))};
}

}  // namespace

// With one address configured, the socket binds only that, so a second server can have the same ports on
// another.
UdpSocket open_udp_socket(const SocketConfig& config, std::uint16_t port) {
    const IpAddress any_v6{std::array<std::uint8_t, ipv6_address_size>{}};
    IpAddress address = config.addresses.size() == 1 ? config.addresses.front() : any_v6;
    Descriptor socket = new_socket(address.is_v6(), config);
    if (!socket && errno == EAFNOSUPPORT && address == any_v6) {
        address = {};
        socket = new_socket(false, config);
    }
    if (!socket && config.interface && errno == ENODEV)
        refuse_socket("keep to its interface", "bring that back");
    if (!socket && config.interface && errno == EPERM)
        refuse_socket("keep to its interface",
                      "before Linux 5.7 that takes root, so use --device udp with --address");
    if (!socket) refuse_socket("be opened", "raise the limit on open files, or allow AF_INET sockets");
    ask_for_headers(socket, address.is_v6(), static_cast<int>(config.max_hops));
    ask_for_extras(socket, config);
    if (!bind_to(socket, {address, port})) {
        if (errno == EADDRINUSE) return {};
        if (errno == EACCES)
            refuse_socket("have its port", "use ports from 1024 up, or grant CAP_NET_BIND_SERVICE");
        refuse_socket("have its address", "check --address against the host's");
    }

    // A kernel without UDP_SEGMENT would ignore the request for it, and send each GSO batch as one datagram.
    const bool sends_gso = config.uses_gso && option_of(socket, IPPROTO_UDP, UDP_SEGMENT);
    const auto buffer = static_cast<std::size_t>(option_of(socket, SOL_SOCKET, SO_RCVBUF).value_or(0) / 2);
    return {.descriptor = std::move(socket), .sends_gso = sends_gso, .receive_buffer = buffer};
}

std::optional<IpAddress> connect_to(const Descriptor& socket, const Endpoint& peer) {
    const SocketAddress remote = SocketAddress::of(peer);
    SocketAddress local;
    socklen_t size = sizeof local;
    if (connect(socket.get(), &remote.any, remote.size()) != 0 ||
        getsockname(socket.get(), &local.any, &size) != 0)
        return std::nullopt;
    return local.endpoint().address;
}

// Disconnecting also clears SO_BINDTODEVICE. Setting it again fails only if the interface has gone, and its
// sockets are then replaced.
void disconnect(const UdpSocket& socket, const SocketConfig& config) {
    const sockaddr nobody{.sa_family = AF_UNSPEC};
    if (connect(socket.descriptor.get(), &nobody, sizeof nobody) == 0)
        static_cast<void>(keep_to_interface(socket.descriptor, config));
}

// With policy routing by source address, the kernel may find no route until it is told the source.
std::optional<SocketRoute> socket_route(const SocketConfig& config, const IpAddress& peer,
                                        const std::optional<IpAddress>& source) {
    if (source) return route_from(config, peer, source);
    std::vector<IpAddress> sources = config.addresses;
    if (sources.empty()) {
        if (const auto route = route_from(config, peer, {})) return route;
        for (const Prefix& prefix : config.interface.value_or(HostInterface{}).addresses)
            sources.push_back(prefix.address);
    }
    for (const IpAddress& address : sources) {
        if (!address.may_send_to(peer)) continue;
        if (const auto route = route_from(config, peer, address)) return route;
    }
    return std::nullopt;
}

}  // namespace loadline
