// A Linux interface as a Port, through af_packet or af_xdp, beside the host's own use of it.
#pragma once

#include <map>

#include "dataplane/host/card_watch.hpp"
#include "dataplane/host/offloads.hpp"
#include "dataplane/host/packet_queue.hpp"
#include "dataplane/host/xdp_filter.hpp"
#include "dataplane/nic/eth_port.hpp"

namespace loadline {

struct LinuxConfig {
    HostInterface interface;
    bool xdp = false;
    bool borrows = false;  // the addresses are the host's
    std::vector<IpAddress> addresses;
    unsigned tag_bytes = 0;  // VLAN tags count against the interface's MTU
};

// Fills in what the two drivers need. Throws UsageError if the interface cannot serve.
void adapt_to_linux(EthConfig& config, const LinuxConfig& linux_config);

class LinuxPort final : public Port, public HostDrops, public AddressFilter, public HostStack {
public:
    LinuxPort(const EthConfig& config, const LinuxConfig& linux_config, const Clock& clock);
    ~LinuxPort() override;

    [[nodiscard]] const PortInfo& info() const override { return port_->info(); }
    [[nodiscard]] std::size_t queue_count() const override { return port_->queue_count(); }
    PortQueue& queue(std::size_t index) override;
    DropCount local_drops(Instant now) override;
    std::vector<HostFragment> take_fragments() override;
    bool link_up() override;
    Duration maintain() override;
    Duration monitor() override;
    CableHistory cable_history(const IpAddress& /*peer*/) override {
        return cards_.history(config_.interface.index);
    }
    PortCondition condition(const IpAddress& peer) override;
    void take_macs(std::span<const Mac> macs, bool with_advertisements) override;
    void take_address(const IpAddress& address, bool is_ours) override;
    bool claim(std::uint16_t udp_port) override;
    void release(std::uint16_t udp_port) override;
    std::optional<NextHop> next_hop(const IpAddress& peer) override;
    std::optional<unsigned> path_mtu(const IpAddress& local, const IpAddress& peer) override;

private:
    struct Claim {
        Descriptor holder;
        Instant until = never;
    };

    std::optional<HostRoute> route_to(const IpAddress& peer);

    LinuxConfig config_;
    const Clock& clock_;
    Descriptor member_;  // holds all-multicast and promiscuous mode on; receives nothing
    HostNetwork host_;
    CardWatch cards_;
    std::optional<XdpFilter> filter_;
    std::unique_ptr<EthPort> port_;
    std::vector<int> sockets_;  // the driver's own, by queue
    std::vector<std::unique_ptr<PacketQueue>> packet_queues_;
    std::vector<std::unique_ptr<OffloadQueue>> queues_;
    Descriptor fragments_;
    std::map<std::uint16_t, Claim> claims_;
    std::uint64_t packet_drops_ = 0;
    std::uint64_t failed_readings_ = 0;
};

}  // namespace loadline
