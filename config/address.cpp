#include "config/address.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <cstring>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/range.hpp"
#include "config/text.hpp"
#include "config/units.hpp"

namespace loadline {
namespace {

constexpr std::size_t zone_offset = 4;

void add_to(std::span<std::uint8_t> big_endian, std::uint64_t carry) {
    for (std::size_t end = big_endian.size(); end > 0; --end) {
        std::uint8_t& byte = big_endian[end - 1];
        carry += byte;
        byte = static_cast<std::uint8_t>(carry);
        carry >>= 8;
    }
}

}  // namespace

IpAddress::IpAddress(std::span<const std::uint8_t> bytes) : v6_(bytes.size() == ipv6_address_size) {
    std::copy_n(bytes.begin(), v6_ ? ipv6_address_size : ipv4_address_size, bytes_.begin());
}

std::uint32_t IpAddress::zone() const {
    std::uint32_t zone = 0;
    if (is_link_local()) std::memcpy(&zone, &bytes_[zone_offset], sizeof zone);
    return zone;
}

IpAddress IpAddress::in_zone(std::uint32_t zone) const {
    IpAddress zoned = *this;
    if (is_link_local()) std::memcpy(&zoned.bytes_[zone_offset], &zone, sizeof zone);
    return zoned;
}

IpAddress IpAddress::masked(unsigned length) const {
    IpAddress network = *this;
    for (std::uint8_t& byte : network.bytes_) {
        const unsigned kept = std::min(length, 8U);
        byte &= static_cast<std::uint8_t>(0xFF00U >> kept);
        length -= kept;
    }
    return network;
}

IpAddress IpAddress::plus(std::uint32_t count) const {
    IpAddress sum = *this;
    add_to(std::span{sum.bytes_}.first(bytes().size()), count);
    return sum;
}

Mac mac_after(Mac mac, std::uint32_t count) {
    add_to(mac, count);
    return mac;
}

// Accepts the notations of Linux, Windows and Cisco.
Mac parse_mac(std::string_view text) {
    std::string digits{trimmed(text)};
    const auto has_groups = [&](char separator, std::size_t size) {
        return std::ranges::all_of(split(digits, separator),
                                   [&](std::string_view group) { return group.size() == size; });
    };
    const bool is_grouped = has_groups(':', 2) || has_groups('-', 2) || has_groups('.', 4);
    std::erase_if(digits, [](char each) { return each == ':' || each == '-' || each == '.'; });
    Mac mac{};
    if (!is_grouped || digits.size() != 2 * mac.size() ||
        lower_case(digits).find_first_not_of("0123456789abcdef") != std::string::npos)
        throw UsageError(fmt::format("'{}' is not a MAC address; write it like 02:00:00:00:00:01", text));
    for (std::size_t index = 0; index < mac.size(); ++index)
        mac[index] = static_cast<std::uint8_t>(std::stoul(digits.substr(2 * index, 2), nullptr, 16));
    if (is_group_mac(mac) || mac == Mac{})
        throw UsageError(
            fmt::format("'{}' is not a unicast MAC address; start it with an even byte, like 02", text));
    return mac;
}

VlanRange parse_vlan_range(std::string_view text) {
    constexpr std::uint64_t highest_id = 4094;  // IEEE 802.1Q 9.6
    const auto ends = split(text, '-');
    if (ends.size() > 2 || trimmed(ends.front()).empty() || trimmed(ends.back()).empty())
        throw UsageError(
            fmt::format("'{}' is not a VLAN ID or a range of them; write it like 100 or 1-500", text));
    // ID 0 is a priority tag and no VLAN, so a range cannot start at it.
    const std::uint64_t first = in_range(parse_count(ends.front()), ends.size() - 1, highest_id);
    const std::uint64_t last = in_range(parse_count(ends.back()), 0, highest_id);
    if (last < first)
        throw UsageError(fmt::format("'{}' is a descending range; put the lower ID first", text));
    return {static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(last)};
}

std::optional<IpAddress> read_address(std::string_view text) {
    const std::string terminated{trimmed(text)};
    std::array<std::uint8_t, ipv6_address_size> bytes{};
    if (inet_pton(AF_INET, terminated.c_str(), bytes.data()) == 1)
        return IpAddress{std::span{bytes}.first(ipv4_address_size)};
    if (inet_pton(AF_INET6, terminated.c_str(), bytes.data()) == 1) return IpAddress{bytes};
    return std::nullopt;
}

IpAddress parse_address(std::string_view text) {
    const auto address = read_address(text);
    if (!address) {
        throw UsageError(
            fmt::format("'{}' is not an IP address; write it like 198.18.0.1 or 2001:2::1", text));
    }
    if (address->is_multicast() || address->is_unspecified()) {
        throw UsageError(fmt::format("'{}' is not a unicast address; give the address of one host", text));
    }
    return *address;
}

Prefix parse_prefix(std::string_view text) {
    const auto parts = split(text, '/');
    if (parts.size() > 2)
        throw UsageError(fmt::format("'{}' is not an address; write it like 198.18.0.1/24", text));
    const IpAddress address = parse_address(parts[0]);
    if (parts.size() == 1) return {.address = address, .length = address.bits(), .is_bare = true};
    const std::uint64_t length = parse_count(parts[1]);
    if (length > address.bits()) {
        throw UsageError(
            fmt::format("the prefix length of '{}' is out of range; use 0 to {}", text, address.bits()));
    }
    return {address, static_cast<unsigned>(length)};
}

HostPort parse_host_port(std::string_view text) {
    std::string_view host = trimmed(text);
    std::optional<std::string_view> port;
    if (const std::size_t close = host.find("]:"); host.starts_with('[') && close != std::string_view::npos) {
        port = host.substr(close + 2);
        host = host.substr(1, close - 1);
    } else if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
    } else if (const auto parts = split(host, ':'); parts.size() == 2) {
        host = parts[0];
        port = parts[1];
    }
    std::string zone;
    if (const auto parts = split(host, '%');
        parts.size() == 2 && read_address(parts[0]).value_or(IpAddress{}).is_link_local()) {
        host = parts[0];
        zone = parts[1];
    }
    constexpr std::size_t longest_name = 253;  // RFC 1035 2.3.4's 255 bytes, as text
    const bool is_name =
        !host.empty() && host.size() <= longest_name &&
        lower_case(host).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") == std::string::npos;
    if (!is_name && !read_address(host)) {
        throw UsageError(fmt::format("'{}' is not a host; write HOST, HOST:PORT or [IPV6]:PORT", text));
    }
    if (!port) return {std::string{host}, std::nullopt, zone};
    const std::uint64_t number = parse_count(*port);
    if (number < 1 || number > 65535) {
        throw UsageError(fmt::format("the port of '{}' is out of range; use 1 to 65535", text));
    }
    return {std::string{host}, static_cast<std::uint16_t>(number), zone};
}

std::string to_string(const Mac& mac) {
    return fmt::format("{:02x}:{:02x}:{:02x}:{:02x}:{:02x}:{:02x}", mac[0], mac[1], mac[2], mac[3], mac[4],
                       mac[5]);
}

std::string to_string(const VlanRange& range) {
    return range.size() == 1 ? std::to_string(range.first) : fmt::format("{}-{}", range.first, range.last);
}

std::string to_string(const IpAddress& address) {
    std::array<char, INET6_ADDRSTRLEN> text{};
    const std::string plain = inet_ntop(address.is_v6() ? AF_INET6 : AF_INET,
                                        address.in_zone(0).bytes().data(), text.data(), text.size());
    return address.zone() == 0 ? plain : fmt::format("{}%{}", plain, address.zone());
}

std::string to_string(const Prefix& prefix) {
    if (prefix.is_bare) return to_string(prefix.address);
    return fmt::format("{}/{}", to_string(prefix.address), prefix.length);
}

std::string to_string(const Endpoint& endpoint) {
    const std::string address = to_string(endpoint.address);
    return endpoint.address.is_v6() ? fmt::format("[{}]:{}", address, endpoint.port)
                                    : fmt::format("{}:{}", address, endpoint.port);
}

bool is_loopback_name(std::string_view host) {
    const auto address = read_address(host);
    if (!address) return lower_case(host) == "localhost";
    return address->is_v6() ? address == read_address("::1") : address->bytes()[0] == 127;
}

}  // namespace loadline
