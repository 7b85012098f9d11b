// Opening a kernel UDP socket with all that a test needs of it, and asking the kernel for a route.
#pragma once

#include <vector>

#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/host_network.hpp"

namespace loadline {

struct SocketConfig {
    std::string name;  // as the user wrote it
    std::optional<HostInterface> interface;
    std::vector<IpAddress> addresses;  // none for all of the host's
    unsigned mtu = ethernet_mtu;
    unsigned max_hops = 0;
    std::size_t workers = 1;
    Timestamps timestamps = Timestamps::automatic;
    bool uses_gso = true;  // off, it is as on a kernel that has neither UDP_SEGMENT nor UDP_GRO
};

struct UdpSocket {
    Descriptor descriptor{-1};
    bool sends_gso = false;
    std::size_t receive_buffer = 0;  // as the host's limit counts it, which is half of what it may hold
};

// Bound to `port`, or without a descriptor if that is taken. Throws RunError if the host allows
// no such socket.
UdpSocket open_udp_socket(const SocketConfig& config, std::uint16_t port);

// Returns the address that the kernel then gave the socket. Connecting sends nothing.
std::optional<IpAddress> connect_to(const Descriptor& socket, const Endpoint& peer);
// The socket then takes datagrams for any of its addresses again.
void disconnect(const UdpSocket& socket, const SocketConfig& config);

struct SocketRoute {
    IpAddress source;
    unsigned mtu = 0;  // the least that the kernel knows of
};

// The route that a socket with this configuration would take, policy routing included. With no `source`, the
// kernel picks one if the configuration does not.
std::optional<SocketRoute> socket_route(const SocketConfig& config, const IpAddress& peer,
                                        const std::optional<IpAddress>& source = {});

}  // namespace loadline
