// Ethernet and IP addresses, VLAN IDs, prefixes and UDP endpoints.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace loadline {

using Mac = std::array<std::uint8_t, 6>;
inline constexpr Mac broadcast_mac{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};

// IEEE 802 8.2.2: the two lowest bits of the first byte.
inline constexpr std::uint8_t group_bit = 1, locally_administered_bit = 2;

constexpr bool is_group_mac(const Mac& mac) {
    return (mac.front() & group_bit) != 0;
}
Mac mac_after(Mac mac, std::uint32_t count);

inline constexpr std::size_t ipv4_address_size = 4;
inline constexpr std::size_t ipv6_address_size = 16;

class IpAddress {
public:
    IpAddress() = default;
    // From 4 or 16 bytes in network order.
    explicit IpAddress(std::span<const std::uint8_t> bytes);

    [[nodiscard]] bool is_v6() const { return v6_; }
    [[nodiscard]] std::span<const std::uint8_t> bytes() const {
        return {bytes_.data(), v6_ ? ipv6_address_size : ipv4_address_size};
    }
    [[nodiscard]] unsigned bits() const { return v6_ ? 128 : 32; }
    [[nodiscard]] bool is_unspecified() const { return bytes_ == decltype(bytes_){}; }
    // ff00::/8, or 224.0.0.0/4 and all above it, which is reserved or broadcast.
    [[nodiscard]] bool is_multicast() const { return v6_ ? bytes_[0] == 0xFF : bytes_[0] >= 224; }
    // fe80::/10.
    [[nodiscard]] bool is_link_local() const {
        return v6_ && bytes_[0] == 0xFE && (bytes_[1] & 0xC0) == 0x80;
    }
    // Whether a packet from here could be answered by `peer`, wherever that is.
    [[nodiscard]] bool may_send_to(const IpAddress& peer) const {
        return v6_ == peer.v6_ && (!is_link_local() || peer.is_link_local());
    }
    // A link-local address means something only on one interface (RFC 4007). Sockets can span several, so for
    // them the interface's index is kept in the address's second word, which is zero on the wire. Other
    // addresses have no zone.
    [[nodiscard]] std::uint32_t zone() const;
    [[nodiscard]] IpAddress in_zone(std::uint32_t zone) const;
    [[nodiscard]] IpAddress masked(unsigned length) const;
    [[nodiscard]] IpAddress plus(std::uint32_t count) const;

    // NOLINTNEXTLINE(readability-implicit-bool-conversion): the compiler's own comparison of v6_
    auto operator<=>(const IpAddress&) const = default;

private:
    std::array<std::uint8_t, ipv6_address_size> bytes_{};
    bool v6_ = false;
};

// An address with the length of its subnet's prefix, as in 198.18.0.1/24.
struct Prefix {
    IpAddress address;
    unsigned length = 0;
    bool is_bare = false;  // given with no prefix length

    [[nodiscard]] bool contains(const IpAddress& other) const {
        return other.masked(length) == address.masked(length);
    }
    // A /31 has no broadcast address (RFC 3021).
    [[nodiscard]] bool is_broadcast(const IpAddress& other) const {
        return !other.is_v6() && length < 31 && contains(other) && !contains(other.plus(1));
    }
    bool operator==(const Prefix&) const = default;
};

struct Endpoint {
    IpAddress address;
    std::uint16_t port = 0;
    auto operator<=>(const Endpoint&) const = default;
};

// A server as the user names it: HOST, HOST:PORT, V6 or [V6]:PORT. A link-local V6 may end in %ZONE.
struct HostPort {
    std::string host;
    std::optional<std::uint16_t> port;
    std::string zone;
};

// The IDs that a tag takes, one for each client.
struct VlanRange {
    std::uint16_t first = 0;
    std::uint16_t last = 0;

    [[nodiscard]] unsigned size() const { return last - first + 1U; }
};

Mac parse_mac(std::string_view text);
VlanRange parse_vlan_range(std::string_view text);
std::optional<IpAddress> read_address(std::string_view text);
IpAddress parse_address(std::string_view text);
Prefix parse_prefix(std::string_view text);
HostPort parse_host_port(std::string_view text);

std::string to_string(const Mac& mac);
std::string to_string(const VlanRange& range);
std::string to_string(const IpAddress& address);
std::string to_string(const Prefix& prefix);
std::string to_string(const Endpoint& endpoint);

// `localhost`, or a loopback address.
bool is_loopback_name(std::string_view host);

}  // namespace loadline
