// A socket as the workers see it, and how they find it by its UDP port.
#pragma once

#include "dataplane/load/reports.hpp"
#include "dataplane/socket/udp_socket.hpp"
#include "dataplane/worker/counters.hpp"

namespace loadline {

// The source and destination MAC of every frame of a socket port. Only the kernel knows the real ones.
inline constexpr Mac socket_mac{2, 0, 0, 0, 0, 1};

// What one worker keeps about one socket.
struct SocketState {
    Instant last_sent{};
    std::size_t size_without_gso = 0;  // the kernel refused a GSO batch of frames of this size
    Counter queue_drops;               // Load PDUs that the qdisc dropped

    std::uint32_t kernel_drops = 0;  // the socket's SO_RXQ_OVFL count, as of the last datagram
    std::uint32_t next_sequence = 1;
    bool gets_gro = false;
    std::size_t backlog = 0;  // about the memory of what was read since the socket was last empty
    Instant full_at{};
    Counter overflow;  // Load PDUs that did not fit
};

struct OpenSocket : UdpSocket {
    std::vector<SocketState> states;  // by worker
};

// The control lcore writes the table. A worker keeps a socket only until it next counts a turn.
class SocketTable {
public:
    [[nodiscard]] OpenSocket* operator[](std::uint16_t port) const { return sockets_[port].load(); }
    void set(std::uint16_t port, OpenSocket* socket) { sockets_[port].store(socket); }

private:
    std::vector<std::atomic<OpenSocket*>> sockets_ = std::vector<std::atomic<OpenSocket*>>(udp_port_count);
};

}  // namespace loadline
