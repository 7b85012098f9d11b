#include "control/stack/addressing.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/error.hpp"

namespace loadline {

Addressing::Addressing(Port& port, const PortSettings& settings, Ownership ownership, unsigned first,
                       unsigned count)
    : port_(port),
      addresses_(settings.addresses),
      gateways_(settings.gateways),
      ownership_(ownership),
      count_(count) {
    for (Prefix& prefix : addresses_) prefix.address = prefix.address.plus(first);
}

void Addressing::replace(std::vector<Prefix> addresses, std::vector<IpAddress> gateways) {
    addresses_ = std::move(addresses);
    gateways_ = std::move(gateways);
}

std::vector<IpAddress> Addressing::own_addresses() const {
    std::vector<IpAddress> all;
    for (unsigned offset = 0; !borrows() && offset < count_; ++offset) {
        for (const Prefix& prefix : addresses_) all.push_back(prefix.address.plus(offset));
    }
    return all;
}

bool Addressing::owns(const IpAddress& address) const {
    if (ownership_ == Ownership::kernel && addresses_.empty()) return true;
    return std::any_of(addresses_.begin(), addresses_.end(), [&](const Prefix& prefix) {
        return prefix.address.is_v6() == address.is_v6() && address >= prefix.address &&
               address <= prefix.address.plus(count_ - 1);
    });
}

bool Addressing::is_group(const IpAddress& address) const {
    const Prefix* prefix = prefix_holding(address);
    return address.is_multicast() || address.is_unspecified() ||
           (prefix != nullptr && prefix->is_broadcast(address));
}

const Prefix* Addressing::prefix_holding(const IpAddress& address) const {
    const auto found = std::find_if(addresses_.begin(), addresses_.end(),
                                    [&](const Prefix& prefix) { return prefix.contains(address); });
    return found == addresses_.end() ? nullptr : &*found;
}

bool Addressing::has_gateway(bool v6) const {
    return std::any_of(gateways_.begin(), gateways_.end(),
                       [&](const IpAddress& gateway) { return gateway.is_v6() == v6; });
}

// With no gateway given, the host's own router will do, if our addresses can reach it.
std::vector<IpAddress> Addressing::gateways_to(const IpAddress& peer) const {
    const auto hop = gateways_.empty() ? port_.as<HostStack>().next_hop(peer) : std::nullopt;
    const bool is_usable = hop && hop->address != peer &&
                           (hop->address.is_link_local() || prefix_holding(hop->address) != nullptr);
    return is_usable ? std::vector{hop->address} : gateways_;
}

IpAddress Addressing::source_for(const IpAddress& peer) const {
    if (is_group(peer) || (ownership_ != Ownership::kernel && owns(peer))) {
        throw UsageError(fmt::format(
            "{} is this port or a group address; name a server elsewhere, or use --link", to_string(peer)));
    }
    if (const auto hop = borrows() ? port_.as<HostStack>().next_hop(peer) : std::nullopt) return hop->source;
    if (ownership_ == Ownership::kernel)
        throw UsageError(fmt::format("this host has no route to {}; add one", to_string(peer)));
    if (const Prefix* prefix = prefix_holding(peer)) return prefix->address;
    for (const IpAddress& gateway : gateways_to(peer)) {
        if (gateway.is_v6() != peer.is_v6()) continue;
        if (const Prefix* prefix = prefix_holding(gateway);
            prefix != nullptr && prefix->address.may_send_to(peer))
            return prefix->address;
        for (const Prefix& prefix : addresses_) {
            if (prefix.address.may_send_to(peer)) return prefix.address;
        }
    }
    throw UsageError(
        fmt::format("{} has no route to {}; give an --address of that IP version, and a --gateway",
                    port_.info().name, to_string(peer)));
}

// Among several gateways, this picks the one in the local address's subnet.
std::optional<IpAddress> Addressing::next_hop(const IpAddress& local, const IpAddress& peer) const {
    if (ownership_ == Ownership::kernel) return std::nullopt;
    if (const auto hop = borrows() && gateways_.empty() ? port_.as<HostStack>().next_hop(peer) : std::nullopt)
        return hop->address;
    if (prefix_holding(peer) != nullptr) return peer;
    std::optional<IpAddress> hop;
    for (const IpAddress& gateway : gateways_to(peer)) {
        if (gateway.is_v6() == peer.is_v6() && (!hop || prefix_holding(gateway) == prefix_holding(local)))
            hop = gateway;
    }
    return hop;
}

}  // namespace loadline
