// A port's own addresses, and the next hop to each peer.
#pragma once

#include "dataplane/port/port.hpp"

namespace loadline {

// Whose the port's addresses and routes are. Sockets leave routes and neighbours to the kernel, and with no
// addresses named they have all of the host's.
enum class Ownership : std::uint8_t { own, borrowed, kernel };

class Addressing {
public:
    // Takes the addresses of `count` consecutive clients, from `first` on.
    Addressing(Port& port, const PortSettings& settings, Ownership ownership, unsigned first, unsigned count);

    // For an access session, whose router may lie outside its subnet.
    void replace(std::vector<Prefix> addresses, std::vector<IpAddress> gateways);

    [[nodiscard]] Ownership ownership() const { return ownership_; }
    [[nodiscard]] bool borrows() const { return ownership_ != Ownership::own; }
    // The addresses that loadline, not the host, answers for.
    [[nodiscard]] std::vector<IpAddress> own_addresses() const;
    [[nodiscard]] bool owns(const IpAddress& address) const;
    // Multicast, broadcast or unspecified: never the source of a request (RFC 9946 6).
    [[nodiscard]] bool is_group(const IpAddress& address) const;

    // Throws UsageError if no address and route lead there.
    [[nodiscard]] IpAddress source_for(const IpAddress& peer) const;
    [[nodiscard]] std::optional<IpAddress> next_hop(const IpAddress& local, const IpAddress& peer) const;
    [[nodiscard]] bool has_gateway(bool v6) const;

private:
    [[nodiscard]] std::vector<IpAddress> gateways_to(const IpAddress& peer) const;
    [[nodiscard]] const Prefix* prefix_holding(const IpAddress& address) const;

    Port& port_;
    std::vector<Prefix> addresses_;
    std::vector<IpAddress> gateways_;
    Ownership ownership_;
    unsigned count_;
};

}  // namespace loadline
