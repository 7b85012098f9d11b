// The kernel sockets that a port on a Linux interface tunes or holds beside its driver.
#pragma once

#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/host_network.hpp"

namespace loadline {

// The size of each of af_packet's rings. The driver locks them in memory, so in a container they are smaller.
// Throws RunError.
std::size_t packet_ring_bytes(std::size_t queues);

// For a socket of the driver.
void tune_packet_socket(int socket, std::size_t ring_bytes);

// Neighbour solicitations for addresses of our own go to groups that the host has not joined.
void join_all_groups(int socket, const HostInterface& interface);
void take_all_macs(int socket, const HostInterface& interface);

// A socket that drops everything keeps the port from other programs, and keeps the kernel from answering our
// packets with port-unreachable. It holds both IP versions, where it can. Empty if the port is taken.
Descriptor hold_port(std::uint16_t udp_port);

// The driver's socket has the kernel reassemble IPv4, and cannot be told not to. This socket sees the
// fragments.
Descriptor watch_fragments(const HostInterface& interface);
std::vector<HostFragment> read_fragments(const Descriptor& watcher);

}  // namespace loadline
