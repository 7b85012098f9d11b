#include "dataplane/nic/eth_queue.hpp"

#include <rte_ethdev.h>

namespace loadline {

EthQueue::EthQueue(const EthDevice& device, const EthConfig& config, const Clock& clock, std::size_t index,
                   QueueTimestamps* timestamps, bool schedules)
    : clock_(clock),
      port_id_(device.id()),
      tx_queue_(static_cast<std::uint16_t>(index)),
      short_burst_is_last_(device.traits().short_burst_is_last),
      doubts_sums_(device.traits().vouches_blindly && (config.has_pppoe || config.has_two_tags)),
      pool_(EthConfig::tx_buffers, config.mtu,
            device.traits().copies_frames ? TxPool::Reader::process : TxPool::Reader::device,
            rte_eth_dev_socket_id(port_id_)),
      timestamps_(timestamps) {
    if (schedules) launcher_.emplace(*timestamps);
    for (; index < config.rx_queues; index += config.workers)
        rx_queues_.push_back(static_cast<std::uint16_t>(index));
}

EthQueue::~EthQueue() {
    rte_pktmbuf_free_bulk(fetched_.data(), static_cast<unsigned>(fetched_count_));
}

// Most drivers stop short at the end of their ring, so only a whole request that brings nothing shows that
// the queue is empty.
void EthQueue::fetch(std::uint16_t queue) {
    while (fetched_count_ < burst_size) {
        const std::uint16_t taken = rte_eth_rx_burst(port_id_, queue, &fetched_[fetched_count_], request);
        fetched_count_ += taken;
        if (taken == 0 || (taken < request && short_burst_is_last_)) return;
    }
}

std::size_t EthQueue::receive(std::span<Arrival, burst_size> arrivals, Instant now) {
    for (const std::uint16_t queue : rx_queues_) fetch(queue);
    const std::size_t count = std::min(fetched_count_, burst_size);
    for (std::size_t i = 0; i < count; ++i) arrivals[i] = {fetched_[i]};
    for (std::size_t i = 0; doubts_sums_ && i < count; ++i)
        fetched_[i]->ol_flags &= ~(RTE_MBUF_F_RX_IP_CKSUM_MASK | RTE_MBUF_F_RX_L4_CKSUM_MASK);
    fetched_count_ -= count;
    if (count == burst_size) {
        std::copy_n(&fetched_[burst_size], fetched_count_, fetched_.data());
        std::rotate(rx_queues_.begin(), rx_queues_.begin() + 1, rx_queues_.end());
    }
    if (timestamps_ != nullptr)
        timestamps_->timestamp(arrivals.first(count), now, count == 0 ? now : clock_.now());
    return count;
}

std::size_t EthQueue::send(std::span<rte_mbuf*> frames, Instant launch) {
    if (launcher_) launcher_->mark(frames, launch);
    const std::uint16_t taken =
        rte_eth_tx_burst(port_id_, tx_queue_, frames.data(), static_cast<std::uint16_t>(frames.size()));
    if (launcher_) launcher_->on_offered(taken, launch);
    return taken;
}

}  // namespace loadline
