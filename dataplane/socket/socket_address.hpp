// Endpoints as the kernel's socket calls have them.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "config/address.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {

// The address of a peer as a socket of either family gives it. An IPv6 socket maps IPv4 into ::ffff:0:0/96.
inline IpAddress address_from(const in6_addr& address, std::uint32_t interface) {
    const Bytes bytes{address.s6_addr, ipv6_address_size};
    return IN6_IS_ADDR_V4MAPPED(&address) ? IpAddress{bytes.last(ipv4_address_size)}
                                          : IpAddress{bytes}.in_zone(interface);
}

inline IpAddress address_from(const in_addr& address) {
    return IpAddress{load_raw<std::array<std::uint8_t, ipv4_address_size>>(
        reinterpret_cast<const std::uint8_t*>(&address))};
}

union SocketAddress {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6{};

    // Linux takes this form of an IPv4 endpoint on an IPv6 socket too, except in bind().
    static SocketAddress of(const Endpoint& endpoint) {
        const IpAddress address = endpoint.address.in_zone(0);
        SocketAddress made;
        if (address.is_v6()) {
            made.v6 = {.sin6_family = AF_INET6,
                       .sin6_port = htons(endpoint.port),
                       .sin6_scope_id = endpoint.address.zone()};
            store_bytes(made.v6.sin6_addr.s6_addr, address.bytes());
        } else {
            made.v4 = {.sin_family = AF_INET,
                       .sin_port = htons(endpoint.port),
                       .sin_addr = load_raw<in_addr>(address.bytes().data())};
        }
        return made;
    }

    [[nodiscard]] socklen_t size() const { return any.sa_family == AF_INET6 ? sizeof v6 : sizeof v4; }
    [[nodiscard]] Endpoint endpoint() const {
        if (any.sa_family == AF_INET6)
            return {address_from(v6.sin6_addr, v6.sin6_scope_id), ntohs(v6.sin6_port)};
        return {address_from(v4.sin_addr), ntohs(v4.sin_port)};
    }
};

}  // namespace loadline
