// The bytes of a frame in an mbuf, and freeing a burst of mbufs. No frame here spans two mbufs.
#pragma once

#include <rte_mbuf.h>

#include "dataplane/net/bytes.hpp"

namespace loadline {

inline constexpr std::uint64_t checksums_good = RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD;

inline MutableBytes bytes_of(const rte_mbuf* frame) {
    return {rte_pktmbuf_mtod(frame, std::uint8_t*), frame->data_len};
}

// Nearly always a burst's mbufs are single-segment, unshared and of one mempool, and can go back in bulk.
// Checking that takes a third of the time that DPDK needs to free each.
inline void free_frames(std::span<rte_mbuf*> frames) {
    static_assert(offsetof(rte_mbuf, nb_segs) == offsetof(rte_mbuf, refcnt) + 2);
    constexpr std::uint32_t one_of_each = 0x0001'0001;  // references and segments
    if (frames.empty()) return;
    rte_mempool* const pool = frames.front()->pool;
    std::uint64_t oddities = 0;
    for (const rte_mbuf* frame : frames) {
        oddities |= frame->ol_flags & (RTE_MBUF_F_INDIRECT | RTE_MBUF_F_EXTERNAL);
        oddities |=
            load_raw<std::uint32_t>(reinterpret_cast<const std::uint8_t*>(&frame->refcnt)) ^ one_of_each;
        oddities |= std::bit_cast<std::uintptr_t>(frame->pool) ^ std::bit_cast<std::uintptr_t>(pool);
    }
    const auto count = static_cast<unsigned>(frames.size());
    if (oddities == 0) {
        rte_mempool_put_bulk(pool, reinterpret_cast<void* const*>(frames.data()), count);
    } else {
        rte_pktmbuf_free_bulk(frames.data(), count);
    }
}

}  // namespace loadline
