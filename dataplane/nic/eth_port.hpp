// Any DPDK Ethernet device as a Port.
#pragma once

#include <functional>

#include "dataplane/nic/eth_queue.hpp"
#include "dataplane/nic/eth_setup.hpp"
#include "dataplane/nic/nic_monitor.hpp"
#include "dataplane/nic/receive_filter.hpp"
#include "dataplane/nic/steering.hpp"

namespace loadline {

class EthPort : public Port, public HostDrops, public FlowSteering, public AddressFilter {
public:
    // Configures and starts the device. Throws UsageError for what it cannot do, and RunError if it fails.
    EthPort(const std::string& arguments, EthConfig config, const Clock& clock);
    ~EthPort() override;

    // Waits for the ports' links, and turns PAUSE off. Two ports on one cable need each other for both.
    // Throws RunError if a link is still down after `patience`, or once `is_stopped`.
    static void bring_up(std::span<EthPort* const> ports, Duration patience,
                         const std::function<bool()>& is_stopped = {});
    // How long the port must have been monitored before its timestamps and counters can be used.
    [[nodiscard]] Duration settling_time() const;

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    [[nodiscard]] std::size_t queue_count() const override { return queues_.size(); }
    PortQueue& queue(std::size_t index) override { return *queues_.at(index); }
    DropCount local_drops(Instant /*now*/) override { return monitor_->last_sight().drops; }
    bool link_up() override { return monitor_->last_sight().link.is_up; }
    PortCondition condition(const IpAddress& peer) override;
    void stop_scheduling(const char* why) override;
    Duration maintain() override;
    Duration monitor() override;
    void take_macs(std::span<const Mac> /*macs*/, bool /*with_advertisements*/) override {
        filter_->take_every_mac();
    }
    void take_address(const IpAddress& address, bool is_ours) override {
        filter_->take_address(address, is_ours);
    }
    bool steer(const Endpoint& local, std::size_t queue) override;
    std::optional<std::size_t> hashed_queue(const Endpoint& local, const Endpoint& remote) override;
    [[nodiscard]] std::span<const std::uint16_t> ports_steered_to(std::size_t queue) const override {
        return steering_->ports_of(queue);
    }

private:
    void set_up_queues();
    void start();
    void wait_for_link(Duration patience, const std::function<bool()>& is_stopped) const;
    [[nodiscard]] FeatureUse scheduling_use() const;
    void close();

    EthConfig config_;
    const Clock& clock_;
    EthDevice device_;
    PortInfo info_;
    std::optional<std::string> firmware_ = device_.firmware();
    EthFeatures features_;
    std::optional<PortTimestamps> timestamps_;
    std::vector<std::unique_ptr<rte_mempool, void (*)(rte_mempool*)>> rx_pools_;
    std::vector<std::unique_ptr<EthQueue>> queues_;
    std::optional<ReceiveFilter> filter_;
    std::optional<Steering> steering_;
    std::optional<PauseOff> pause_off_;
    std::optional<NicMonitor> monitor_;
};

}  // namespace loadline
