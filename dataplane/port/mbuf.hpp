// The bytes of a frame in DPDK's buffer. No frame here spans two.
#pragma once

#include <rte_mbuf.h>

#include "dataplane/net/bytes.hpp"

namespace loadline {

inline constexpr std::uint64_t checksums_good = RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD;

inline MutableBytes bytes_of(const rte_mbuf* frame) {
    return {rte_pktmbuf_mtod(frame, std::uint8_t*), frame->data_len};
}

}  // namespace loadline
