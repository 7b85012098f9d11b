// What the kernel says of a message that a socket received, in its name and its ancillary data.
#pragma once

#include <ctime>

#include <linux/errqueue.h>

#include "config/units.hpp"
#include "dataplane/net/frame.hpp"
#include "dataplane/socket/socket_address.hpp"

namespace loadline {

struct SocketMessage {
    Endpoint peer;
    IpAddress local;
    bool is_broadcast = false;
    std::uint8_t traffic_class = 0;
    std::size_t segment_size = 0;    // if it is a GRO batch
    std::size_t fragment_size = 0;   // the largest fragment, if the kernel reassembled the datagram
    std::uint32_t kernel_drops = 0;  // the socket's drop counter (SO_RXQ_OVFL)
    std::optional<WallTime> kernel_timestamp;
    std::optional<std::uint64_t> nic_timestamp;  // nanoseconds of the NIC's own clock
    // These two are set only in a message from the error queue (MSG_ERRQUEUE).
    std::optional<sock_extended_err> error;
    std::optional<IpAddress> offender;
};

// Room for all of that ancillary data, in both IP versions' forms.
inline constexpr std::size_t ancillary_size = 384;

SocketMessage read_message(msghdr& header);

}  // namespace loadline
