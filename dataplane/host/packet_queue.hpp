// One worker's af_packet queue, which retries the frames that the kernel has refused.
#pragma once

#include "dataplane/port/port.hpp"

namespace loadline {

// The driver reports frames as sent when the kernel has refused them for now. They stay in its ring, so
// nothing is lost, but no more may follow until the kernel takes them.
class PacketQueue final : public PortQueue {
public:
    // The socket has an RX ring and then a TX ring, each of `ring_bytes`. Throws RunError.
    PacketQueue(PortQueue& queue, int socket, std::size_t ring_bytes, std::size_t slot_bytes);
    PacketQueue(const PacketQueue&) = delete;
    PacketQueue& operator=(const PacketQueue&) = delete;
    ~PacketQueue() override;

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
        if (refused_) retry(now);
        return queue_.receive(arrivals, now);
    }
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override;
    TxPool& pool() override { return queue_.pool(); }

private:
    void retry(Instant now);
    void review_waiting();

    PortQueue& queue_;
    int socket_;
    std::size_t ring_bytes_;
    std::size_t slot_bytes_;
    void* rings_;
    bool refused_ = false;
    Instant review_due_{};
    std::size_t waiting_ = 0;  // frames in the ring at the last check
};

}  // namespace loadline
