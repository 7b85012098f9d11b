#include "dataplane/nic/eth_config.hpp"

#include <rte_ether.h>

#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

// Some NICs count a buffer's size in KiB, and round down.
constexpr std::size_t rx_buffer_step = 1024;

}  // namespace

// A whole frame in one buffer: with less, ice chains buffers unasked.
std::size_t EthConfig::rx_buffer_size() const {
    const std::size_t frame = std::max(frame_room, mtu + max_link_header_size + RTE_ETHER_CRC_LEN);
    return (frame + rx_buffer_step - 1) / rx_buffer_step * rx_buffer_step + RTE_PKTMBUF_HEADROOM;
}

}  // namespace loadline
