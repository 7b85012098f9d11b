// Reads sockets and gives a worker frames: datagrams by recvmmsg(), split GRO batches, and ICMP errors.
#pragma once

#include <sys/epoll.h>

#include "dataplane/clock.hpp"
#include "dataplane/port/made_frames.hpp"
#include "dataplane/socket/open_socket.hpp"
#include "dataplane/socket/socket_timestamps.hpp"

namespace loadline {

class SocketReader {
public:
    SocketReader(const SocketTable& sockets, std::size_t worker, TxPool& pool, const Clock& clock);

    // These three are for the control lcore.
    void watch(std::uint16_t port, const OpenSocket& socket);
    void unwatch(const OpenSocket& socket);
    [[nodiscard]] SocketTimestamps& timestamps() { return timestamps_; }

    // Returns fewer than fit only if every socket has been found empty.
    std::size_t receive(std::span<Arrival> arrivals);
    // Blocks until something arrives, or for `time` at most.
    void wait(Duration time) const;

    // How full one socket would be of the load that was read since the last call, from 0 to 1 and beyond.
    double take_fill() { return std::exchange(fill_, 0); }

private:
    // Each message may be a whole GRO batch, and only as much of its buffer as is written takes memory.
    static constexpr std::size_t batch_size = 16;
    struct Slot {
        SocketAddress name;
        iovec vector{};
        alignas(cmsghdr) std::array<std::uint8_t, ancillary_size> ancillary;
        std::array<std::uint8_t, UINT16_MAX> payload;
    };
    // What is left of the message in hand.
    struct Remainder {
        Envelope envelope;
        Instant time = untimed;
        Bytes payload;
        std::size_t segment_size = 0;
        std::size_t fragment_size = 0;
    };

    void find_ready();
    rte_mbuf* read_ready();
    unsigned read_batch(int socket, unsigned count, int flags);
    rte_mbuf* read_error();
    void take_message();
    rte_mbuf* next_frame();

    const SocketTable& sockets_;
    std::size_t worker_;
    TxPool& pool_;
    const Clock& clock_;
    Descriptor poller_;
    SocketTimestamps timestamps_;
    std::array<epoll_event, burst_size> events_{};
    std::span<epoll_event> ready_;
    bool may_have_more_ = false;
    std::uint16_t port_ = 0;  // this and the members below describe the current batch
    Instant read_at_{};
    Duration wall_offset_{};
    bool was_emptied_ = false;
    std::unique_ptr<std::array<Slot, batch_size>> slots_;
    std::array<mmsghdr, batch_size> headers_{};
    std::span<mmsghdr> unread_;
    Remainder rest_;
    double fill_ = 0;
};

}  // namespace loadline
