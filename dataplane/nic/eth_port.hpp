// Any DPDK Ethernet device as a Port.
#pragma once

#include "dataplane/clock.hpp"
#include "dataplane/nic/eth_queue.hpp"
#include "dataplane/nic/eth_setup.hpp"
#include "dataplane/nic/steering.hpp"

namespace loadline {

class EthPort : public Port {
public:
    // Configures and starts the device. Throws UsageError for what it cannot do, and RunError if it fails.
    EthPort(const std::string& arguments, EthConfig config, const Clock& clock);
    ~EthPort() override;

    // Throws RunError if the link is still down after `patience`.
    void wait_for_link(Duration patience);

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    [[nodiscard]] std::size_t queue_count() const override { return queues_.size(); }
    PortQueue& queue(std::size_t index) override { return *queues_.at(index); }
    DropCount local_drops(Instant now) override;
    bool link_up() override;
    Duration maintain() override;
    void take_macs(std::span<const Mac> macs, bool with_advertisements) override;
    bool steer(const Endpoint& local, std::size_t queue) override;
    std::optional<std::size_t> hashed_queue(const Endpoint& local, const Endpoint& remote) override;
    void release(std::uint16_t udp_port) override { steering_->remove_rule(udp_port); }

private:
    void set_up_queues();
    void start();
    std::optional<ClockReading> read_clock();

    EthConfig config_;
    const Clock& clock_;
    EthDevice device_;
    PortInfo info_;
    EthFeatures features_;
    std::optional<PortStamps> stamps_;
    std::vector<std::unique_ptr<rte_mempool, void (*)(rte_mempool*)>> rx_pools_;
    std::vector<std::unique_ptr<EthQueue>> queues_;
    std::optional<Steering> steering_;
    std::optional<std::uint64_t> drop_counter_id_;
};

}  // namespace loadline
