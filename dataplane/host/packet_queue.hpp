// One worker's queue of af_packet, which keeps offering the kernel what that has refused.
#pragma once

#include <sys/socket.h>

#include "dataplane/port/port.hpp"

namespace loadline {

// The driver reports frames as sent when the kernel has refused them for now. They stay in its ring, so
// nothing is lost, but no more may follow until the kernel takes them.
class PacketQueue final : public PortQueue {
public:
    PacketQueue(PortQueue& queue, int socket) : queue_(queue), socket_(socket) {}

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
        if (refused_) retry();
        return queue_.receive(arrivals, now);
    }
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override {
        if (refused_) return 0;
        errno = 0;
        const std::size_t sent = queue_.send(frames, now);
        refused_ = errno != 0;
        return sent;
    }
    TxPool& pool() override { return queue_.pool(); }

private:
    void retry() { refused_ = sendto(socket_, nullptr, 0, MSG_DONTWAIT, nullptr, 0) < 0; }

    PortQueue& queue_;
    int socket_;
    bool refused_ = false;
};

}  // namespace loadline
