// How many Load PDUs a socket dropped for want of room.
#pragma once

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/socket/open_socket.hpp"
#include "dataplane/socket/socket_message.hpp"

namespace loadline {

// Call for each message in order. `buffer` is the receive buffer's size, as the host's limit counts it.
//
// The kernel's SO_RXQ_OVFL counter comes with the first message after a drop. It counts a GRO batch as one,
// so the gap in the numbers says how many packets that was. It also counts bad checksums, which are the
// path's doing, so it is believed only if the socket has lately been filling up.
inline void count_overflow(SocketState& state, const SocketMessage& message, Bytes payload,
                           std::size_t buffer, Instant now) {
    constexpr std::size_t least_memory = 2048;  // per queued datagram; some drivers give each a page
    constexpr Duration full_memory = 1s;        // the next datagram may be long in coming
    constexpr std::uint32_t longest_gso_batch_length = 128;

    state.backlog += std::max(payload.size(), least_memory);
    if (state.backlog >= buffer / 2) state.full_at = now;
    if (!carries_load(payload)) return;

    const std::size_t segment = message.segment_size != 0 ? message.segment_size : payload.size();
    const auto packets = static_cast<std::uint32_t>((payload.size() + segment - 1) / segment);
    const auto sequence = load_be<std::uint32_t>(&payload[load_pdu::sequence]);
    const auto gap =
        static_cast<std::uint32_t>(std::max(static_cast<std::int32_t>(sequence - state.next_sequence), 0));
    const std::uint64_t drops = message.kernel_drops - state.kernel_drops;
    state.gets_gro |= packets > 1;
    state.next_sequence = sequence + packets;
    state.kernel_drops = message.kernel_drops;
    if (drops == 0 || now - state.full_at > full_memory) return;
    state.overflow.add(
        std::clamp<std::uint64_t>(gap, drops, state.gets_gro ? drops * longest_gso_batch_length : drops));
}

}  // namespace loadline
