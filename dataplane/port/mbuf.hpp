// The bytes of a frame in DPDK's buffer. No frame here spans two.
#pragma once

#include <rte_mbuf.h>

#include "dataplane/net/bytes.hpp"

namespace loadline {

inline MutableBytes bytes_of(const rte_mbuf* frame) {
    return {rte_pktmbuf_mtod(frame, std::uint8_t*), frame->data_len};
}

}  // namespace loadline
