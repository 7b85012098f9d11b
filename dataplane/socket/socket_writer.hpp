// Writes a worker's frames to sockets: a sendmmsg() for each run of like frames, with GSO where that is safe.
#pragma once

#include "dataplane/port/made_frames.hpp"
#include "dataplane/socket/open_socket.hpp"

namespace loadline {

// A GSO batch passes some queues and filters as one packet, and may be timestamped as one. It therefore holds
// no more than this time of the flow, so none forms under 400 Mbit/s of 1250-byte packets.
inline constexpr Duration longest_gso_batch = 50us;

// How many to send in one GSO batch, out of `packets` of one size that came due in the time `since` the last
// were sent.
std::size_t gso_batch_length(std::size_t packets, std::size_t payload_size, Duration since);

class SocketWriter {
public:
    // A datagram that the host itself would not send, as the ICMP error that a router would give.
    struct Refusal {
        Envelope envelope;
        IcmpMessage message;
    };

    SocketWriter(const SocketTable& sockets, std::size_t worker) : sockets_(sockets), worker_(worker) {}

    // Returns how many of the frames have left, or were dropped by the host as by any other hop.
    std::size_t send(std::span<rte_mbuf* const> frames, Instant now);

    std::optional<Refusal> take_refusal() { return std::exchange(refusal_, {}); }

private:
    std::size_t send_run(std::span<rte_mbuf* const> run, const Frame& frame, Instant now);
    void note_refusal(const Frame& frame, int error);

    const SocketTable& sockets_;
    std::size_t worker_;
    std::optional<Refusal> refusal_;
    std::uint64_t full_bursts_ = 0;  // consecutive full bursts
};

}  // namespace loadline
