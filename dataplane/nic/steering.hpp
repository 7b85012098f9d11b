// Getting a connection's packets to its worker's queue: by an rte_flow rule, or by knowing their RSS hash.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/eth_device.hpp"

struct rte_flow;

namespace loadline {

// Drivers' default RSS keys differ, and ice's is random, so ports get this one: the first 40 or 52 bytes.
std::span<std::uint8_t> rss_key(std::size_t size);

// The Toeplitz hash of a UDP packet as it will arrive.
std::uint32_t rss_hash(const Endpoint& source, const Endpoint& destination,
                       std::span<const std::uint8_t> key);

// A rule can take a mailbox call to make, so all are made at the start, for UDP ports drawn at random.
class Steering {
public:
    // Enough for each flow of a test, and within what a virtual function is allowed for two IP versions.
    static constexpr std::size_t ruled_ports = 64;

    // For a started device. `key_size` is zero if RSS is off.
    Steering(const EthDevice& device, const EthConfig& config, std::size_t key_size);
    Steering(const Steering&) = delete;
    Steering& operator=(const Steering&) = delete;
    ~Steering();

    [[nodiscard]] std::span<const std::uint16_t> ports_of(std::size_t queue) const {
        return ports_.at(queue);
    }
    [[nodiscard]] std::optional<std::size_t> ruled_queue(std::uint16_t udp_port) const;
    // The connection's RX queue, by its rte_flow rule or else by RSS.
    [[nodiscard]] std::optional<std::size_t> queue_for(const Endpoint& local, const Endpoint& remote) const;
    // Without counts, which only the workers have.
    [[nodiscard]] FeatureUse use() const;

private:
    void read_redirection(const EthDevice& device);
    void add_rules(const EthConfig& config);
    // False if the driver refuses the rule.
    bool add_rule(bool v6, std::uint16_t udp_port, std::size_t queue);

    std::uint16_t port_id_;
    std::size_t key_size_;
    bool wants_rules_;
    std::vector<std::uint16_t> redirection_;
    std::vector<rte_flow*> rules_;
    std::map<std::uint16_t, std::size_t> queue_of_port_;
    std::vector<std::vector<std::uint16_t>> ports_;  // by queue
};

}  // namespace loadline
