// Any DPDK Ethernet device as a Port.
#pragma once

#include "dataplane/clock.hpp"
#include "dataplane/nic/stamps.hpp"
#include "dataplane/nic/steering.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline {

struct EthConfig {
    std::string name;  // as the user wrote it
    Datapath datapath = Datapath::dpdk;
    std::size_t workers = 1;
    std::size_t rx_queues = 1;  // at least one for each worker
    unsigned mtu = 1500;
    std::size_t frame_room = 0;  // if the driver needs more than the MTU in an RX buffer
    bool sets_mtu = true;        // false where the kernel's MTU is what counts
    bool has_speed = false;      // a virtual driver's link speed is made up
    Timestamps timestamps = Timestamps::automatic;

    // Twice an RX ring, so that a full ring leaves buffers for caches and hand-offs. A DPDK pool wastes least
    // at one under a power of two.
    static constexpr std::size_t tx_buffers = 8192;
    static constexpr std::size_t rx_buffers = 8191;
    [[nodiscard]] std::size_t rx_buffer_size() const;
    [[nodiscard]] std::size_t heap_bytes() const {
        constexpr std::size_t buffer_overhead = 320;   // the mbuf, and the pool's header, padding and ring
        constexpr std::size_t driver_bytes = 8 << 20;  // an allowance for its rings and tables
        return rx_queues * rx_buffers * (rx_buffer_size() + buffer_overhead) + driver_bytes;
    }
    [[nodiscard]] std::size_t tx_pool_bytes() const { return workers * TxPool::memory_for(tx_buffers, mtu); }
};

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

// A probed device, which is removed again with this.
class EthDevice {
public:
    // A PCI address or a virtual device's name, each with any arguments after a comma. Throws RunError.
    explicit EthDevice(const std::string& arguments);
    EthDevice(const EthDevice&) = delete;
    EthDevice& operator=(const EthDevice&) = delete;
    ~EthDevice() { close(); }

    [[nodiscard]] std::uint16_t id() const { return id_; }
    void close();

private:
    std::uint16_t id_ = 0;
    bool open_ = true;
};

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
    std::uint64_t local_drops() override;
    bool link_up() override;
    Duration maintain() override;
    void take_macs(std::span<const Mac> macs, bool with_advertisements) override;
    bool steer(const Endpoint& local, std::size_t queue) override;
    std::optional<std::size_t> hashed_queue(const Endpoint& local, const Endpoint& remote) override;
    void release(std::uint16_t udp_port) override { steering_->remove_rule(udp_port); }

private:
    void configure();
    void set_up_queues();
    void start();
    std::optional<ClockReading> read_clock();
    void require(int status, const char* step) const;

    EthConfig config_;
    const Clock& clock_;
    EthDevice device_;
    PortInfo info_;
    std::size_t rss_key_size_ = 0;
    bool schedules_ = false;
    std::optional<PortStamps> stamps_;
    std::vector<std::unique_ptr<rte_mempool, void (*)(rte_mempool*)>> rx_pools_;
    std::vector<std::unique_ptr<EthQueue>> queues_;
    std::optional<Steering> steering_;
    std::optional<std::uint64_t> drop_counter_id_;
    std::uint64_t missed_ = 0;  // this and the next: as last read
    std::uint64_t extra_drops_ = 0;
};

}  // namespace loadline
