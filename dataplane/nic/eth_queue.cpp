#include "dataplane/nic/eth_queue.hpp"

#include <rte_ethdev.h>

namespace loadline {
namespace {

// Vector drivers give at most this many frames at a time.
constexpr std::uint16_t vector_burst = 32;

}  // namespace

EthQueue::EthQueue(std::uint16_t port_id, const EthConfig& config, std::size_t index)
    : port_id_(port_id),
      tx_queue_(static_cast<std::uint16_t>(index)),
      pool_(EthConfig::tx_buffers, config.mtu, rte_eth_dev_socket_id(port_id)) {
    for (; index < config.rx_queues; index += config.workers)
        rx_queues_.push_back(static_cast<std::uint16_t>(index));
}

std::size_t EthQueue::receive(std::span<Arrival, burst_size> arrivals, Instant now) {
    std::array<rte_mbuf*, burst_size> frames;
    std::uint16_t count = 0;
    for (const std::uint16_t queue : rx_queues_) {
        while (count < burst_size) {
            const std::uint16_t taken = rte_eth_rx_burst(port_id_, queue, &frames[count],
                                                         static_cast<std::uint16_t>(burst_size - count));
            count += taken;
            if (taken < vector_burst) break;
        }
    }
    if (count == burst_size) std::rotate(rx_queues_.begin(), rx_queues_.begin() + 1, rx_queues_.end());
    for (std::size_t i = 0; i < count; ++i) arrivals[i] = {frames[i]};
    if (stamps_ != nullptr) stamps_->stamp(arrivals.first(count), now);
    return count;
}

std::size_t EthQueue::send(std::span<rte_mbuf*> frames, Instant launch) {
    if (schedules_) stamps_->schedule(frames, launch);
    return rte_eth_tx_burst(port_id_, tx_queue_, frames.data(), static_cast<std::uint16_t>(frames.size()));
}

}  // namespace loadline
