// Finishes the offloads that a peer on the same host leaves undone, as on a veth: checksums, and GSO batches
// of load.
#pragma once

#include "dataplane/port/made_frames.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/worker/counters.hpp"

namespace loadline {

// Gives a worker the frames that a wire would have carried.
class OffloadQueue final : public PortQueue {
public:
    // A GSO batch does not fit af_packet's ring, and the kernel queues a whole copy of it on `packet_socket`,
    // if there is one.
    OffloadQueue(PortQueue& queue, std::optional<int> packet_socket)
        : queue_(queue), packet_socket_(packet_socket) {}
    OffloadQueue(const OffloadQueue&) = delete;
    OffloadQueue& operator=(const OffloadQueue&) = delete;
    ~OffloadQueue() override;

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override;
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override { return queue_.send(frames, now); }
    TxPool& pool() override { return queue_.pool(); }

    // Packets of the GSO batches for whose copies the socket had no room. From any thread.
    [[nodiscard]] std::uint64_t lost_packets() const { return lost_packets_.value(); }

private:
    // Returns false if the frame is a GSO batch, whose packets follow in its place.
    bool finish(rte_mbuf* buffer);
    Frame fetch_copy(const Frame& start);
    void start_gso_batch(Bytes start, const Frame& whole);
    rte_mbuf* next_packet();

    PortQueue& queue_;
    std::optional<int> packet_socket_;
    std::array<Arrival, burst_size> taken_{};
    std::span<Arrival> unread_;
    Buffer gso_batch_ = Buffer(max_link_header_size + ip_header_size(true) + UINT16_MAX);
    Envelope envelope_;
    Bytes rest_;  // the part of the GSO batch still to be split
    std::size_t packet_size_ = 0;
    Counter lost_packets_;
};

}  // namespace loadline
