// Builds frames from a socket's datagrams or a GSO batch's segments, so that workers see only frames.
#pragma once

#include "dataplane/net/frame.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline {

// Each gives null if the pool has no buffer, or none so large. A frame is marked as having good checksums.

// Only the header of a Load PDU is copied, since nothing reads the rest.
rte_mbuf* make_datagram(TxPool& pool, const Envelope& envelope, Bytes payload);

// The headers of a datagram's first fragment, which had `ip_size` bytes.
rte_mbuf* make_first_fragment(TxPool& pool, const Envelope& envelope, std::size_t ip_size);

struct IcmpMessage {
    IpAddress sender;
    std::uint8_t type = 0;
    std::uint8_t code = 0;
    std::uint32_t mtu = 0;
};

// An ICMP error about a datagram that we sent with the headers `ours`.
rte_mbuf* make_icmp_error(TxPool& pool, const Envelope& ours, const IcmpMessage& message);

void mark_checksums_good(rte_mbuf* buffer);

}  // namespace loadline
