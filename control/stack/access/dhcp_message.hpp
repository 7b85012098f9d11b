// DHCP's messages on the wire (RFC 2131 2 and RFC 2132).
#pragma once

#include "config/address.hpp"
#include "control/stack/option_list.hpp"

namespace loadline {

namespace dhcp_option {
inline constexpr std::uint8_t mask = 1, router = 3, mtu = 26, address = 50, lease_time = 51, type = 53,
                              server = 54, wanted = 55, text = 56, renew_time = 58, rebind_time = 59,
                              client = 61;
}

struct DhcpMessage {
    static constexpr std::uint16_t server_port = 67, client_port = 68;
    enum class Type : std::uint8_t { discover = 1, offer, request, decline, ack, nak, release };

    Type type = Type::discover;
    std::uint32_t transaction = 0;
    std::uint16_t seconds = 0;
    IpAddress held;     // ciaddr
    IpAddress offered;  // yiaddr
    Mac client{};
    OptionList options;  // all but the message type

    [[nodiscard]] std::optional<IpAddress> address_in(std::uint8_t option) const;
};

Buffer encode(const DhcpMessage& message);
std::optional<DhcpMessage> decode_dhcp(Bytes bytes);

}  // namespace loadline
