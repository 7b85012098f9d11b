// The kernel's UDP sockets as a Port, with one socket for each UDP port in use. It needs no privilege.
#pragma once

#include <map>

#include "dataplane/host/card_watch.hpp"
#include "dataplane/socket/socket_queue.hpp"

namespace loadline {

class SocketPort final : public Port, public HostDrops, public FlowSteering, public HostStack {
public:
    // Throws RunError if the host allows no such sockets.
    SocketPort(SocketConfig config, const Clock& clock);

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    [[nodiscard]] std::size_t queue_count() const override { return queues_.size(); }
    PortQueue& queue(std::size_t index) override { return *queues_.at(index); }
    DropCount local_drops(Instant now) override;
    std::optional<std::uint64_t> local_drops_at(std::uint16_t udp_port) override;
    std::optional<std::uint64_t> sender_drops_at(std::uint16_t udp_port) override;
    bool link_up() override;
    PortCondition condition(const IpAddress& peer) override;
    CableHistory cable_history(const IpAddress& peer) override { return cards_.history(interface_to(peer)); }
    Duration maintain() override;
    Duration monitor() override;
    bool steer(const Endpoint& local, std::size_t queue) override;
    bool claim(std::uint16_t udp_port) override;
    void release(std::uint16_t udp_port) override;
    void expect_load(const Endpoint& local, const Endpoint& remote) override;
    std::optional<NextHop> next_hop(const IpAddress& peer) override;
    std::optional<unsigned> path_mtu(const IpAddress& local, const IpAddress& peer) override;

private:
    struct Held {
        std::unique_ptr<OpenSocket> socket;
        Instant until = never;
        // The kernel remembers a connected socket's peer for good, and gives the socket nothing from another
        // over IPv6.
        bool was_connected = false;
    };
    struct Retired {
        std::unique_ptr<OpenSocket> socket;
        std::vector<std::uint64_t> turns;  // each worker's turn count when the socket left the table
    };

    void retire_released();
    void follow_interface();
    void claim_again();
    int interface_to(const IpAddress& peer);

    SocketConfig config_;
    const Clock& clock_;
    PortInfo info_;
    // A sandbox may allow no netlink, which only leaves the NIC unnamed.
    std::optional<HostNetwork> host_;
    CardWatch cards_;
    SocketTable table_;
    std::vector<std::unique_ptr<SocketQueue>> queues_;
    std::map<std::uint16_t, Held> held_;
    std::vector<Retired> retired_;
    std::vector<std::uint16_t> unheld_;  // in use, and waiting for a new socket
    std::uint64_t past_overflow_ = 0;    // drops of the sockets that are no longer held
};

}  // namespace loadline
