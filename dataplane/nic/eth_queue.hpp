// One worker's queues of a DPDK device.
#pragma once

#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/stamps.hpp"

namespace loadline {

class EthQueue : public PortQueue {
public:
    EthQueue(std::uint16_t port_id, const EthConfig& config, std::size_t index);

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override;
    std::size_t send(std::span<rte_mbuf*> frames, Instant launch) override;
    TxPool& pool() override { return pool_; }
    [[nodiscard]] bool schedules() const override { return schedules_ && stamps_->is_fitted(); }

private:
    friend class EthPort;
    std::uint16_t port_id_;
    std::uint16_t tx_queue_;
    std::vector<std::uint16_t> rx_queues_;
    TxPool pool_;
    QueueStamps* stamps_ = nullptr;
    bool schedules_ = false;
};

}  // namespace loadline
