// Getting a connection's packets to its worker's queue: by an rte_flow rule, or by knowing their RSS hash.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "config/address.hpp"

struct rte_flow;

namespace loadline {

// Drivers' default keys differ, and ice's is random, so ports get this one: the first 40 or 52 bytes.
std::span<std::uint8_t> rss_key(std::size_t size);

// The Toeplitz hash of a UDP packet as it will arrive.
std::uint32_t rss_hash(const Endpoint& source, const Endpoint& destination,
                       std::span<const std::uint8_t> key);

class Steering {
public:
    // For a started port. `key_size` is zero if RSS is off.
    Steering(std::uint16_t port_id, std::size_t key_size);
    Steering(const Steering&) = delete;
    Steering& operator=(const Steering&) = delete;
    ~Steering();

    // False if the driver has no such rule.
    bool add_rule(const Endpoint& local, std::uint16_t queue);
    void remove_rule(std::uint16_t udp_port);

    [[nodiscard]] std::optional<std::size_t> rss_queue(const Endpoint& local, const Endpoint& remote) const;

private:
    std::uint16_t port_id_;
    std::size_t key_size_;
    std::vector<std::uint16_t> redirection_;
    std::map<std::uint16_t, rte_flow*> rules_;
};

}  // namespace loadline
