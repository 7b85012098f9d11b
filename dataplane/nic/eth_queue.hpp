// One worker's queues of a DPDK device.
#pragma once

#include "dataplane/clock.hpp"
#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/eth_device.hpp"
#include "dataplane/nic/launcher.hpp"

namespace loadline {

class EthQueue : public PortQueue {
public:
    // `timestamps` is null for a port without them.
    EthQueue(const EthDevice& device, const EthConfig& config, const Clock& clock, std::size_t index,
             QueueTimestamps* timestamps, bool schedules);
    EthQueue(const EthQueue&) = delete;
    EthQueue& operator=(const EthQueue&) = delete;
    ~EthQueue() override;

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override;
    std::size_t send(std::span<rte_mbuf*> frames, Instant launch) override;
    TxPool& pool() override { return pool_; }
    [[nodiscard]] bool schedules() const override { return launcher_ && launcher_->is_on(); }
    // Nothing if the port was not asked to schedule.
    [[nodiscard]] std::optional<Launcher>& launcher() { return launcher_; }

private:
    // Vector drivers round a request down to a multiple of 4 or 8, and some give no more than this at a time.
    static constexpr std::uint16_t request = 32;

    void fetch(std::uint16_t queue);

    const Clock& clock_;
    std::uint16_t port_id_;
    std::uint16_t tx_queue_;
    std::vector<std::uint16_t> rx_queues_;
    bool short_burst_is_last_;
    bool doubts_sums_;
    std::array<rte_mbuf*, burst_size + request> fetched_{};
    std::size_t fetched_count_ = 0;  // between two polls, the frames that did not fit the last burst
    TxPool pool_;
    QueueTimestamps* timestamps_;
    std::optional<Launcher> launcher_;
};

}  // namespace loadline
