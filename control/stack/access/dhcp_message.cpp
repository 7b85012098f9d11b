#include "control/stack/access/dhcp_message.hpp"

namespace loadline {
namespace {

namespace bootp {
constexpr std::size_t operation = 0, hardware_type = 1, hardware_size = 2, transaction = 4, seconds = 8,
                      held = 12, offered = 16, client = 28, cookie = 236, options = 240;
constexpr std::uint8_t request = 1, reply = 2, ethernet = 1;
constexpr std::uint32_t dhcp_cookie = 0x6382'5363;
// Relays may drop a shorter one (RFC 1542 2.1).
constexpr std::size_t least_size = 300;
}  // namespace bootp

constexpr OptionFormat dhcp_options{.has_pad_and_end = true};

bool is_from_server(DhcpMessage::Type type) {
    using Type = DhcpMessage::Type;
    return type == Type::offer || type == Type::ack || type == Type::nak;
}

}  // namespace

std::optional<IpAddress> DhcpMessage::address_in(std::uint8_t option) const {
    const auto value = options.find(option, ipv4_address_size);
    return value ? std::optional{IpAddress{value->first(ipv4_address_size)}} : std::nullopt;
}

Buffer encode(const DhcpMessage& message) {
    Buffer bytes(bootp::options);
    bytes[bootp::operation] = is_from_server(message.type) ? bootp::reply : bootp::request;
    bytes[bootp::hardware_type] = bootp::ethernet;
    bytes[bootp::hardware_size] = sizeof(Mac);
    store_be<std::uint32_t>(&bytes[bootp::transaction], message.transaction);
    store_be<std::uint16_t>(&bytes[bootp::seconds], message.seconds);
    store_bytes(&bytes[bootp::held], message.held.bytes());
    store_bytes(&bytes[bootp::offered], message.offered.bytes());
    store_raw(&bytes[bootp::client], message.client);
    store_be<std::uint32_t>(&bytes[bootp::cookie], bootp::dhcp_cookie);
    OptionList options{{{dhcp_option::type, {static_cast<std::uint8_t>(message.type)}}}};
    for (const Option& option : message.options.all) options.all.push_back(option);
    append(bytes, options.written(dhcp_options));
    bytes.resize(std::max(bytes.size(), bootp::least_size));
    return bytes;
}

std::optional<DhcpMessage> decode_dhcp(Bytes bytes) {
    if (bytes.size() < bootp::options || load_be<std::uint32_t>(&bytes[bootp::cookie]) != bootp::dhcp_cookie)
        return std::nullopt;
    auto options = OptionList::read(bytes.subspan(bootp::options), dhcp_options);
    const auto type = options ? options->number<std::uint8_t>(dhcp_option::type) : std::nullopt;
    if (!type) return std::nullopt;
    std::erase_if(options->all, [](const Option& option) { return option.type == dhcp_option::type; });
    return DhcpMessage{.type = DhcpMessage::Type{*type},
                       .transaction = load_be<std::uint32_t>(&bytes[bootp::transaction]),
                       .seconds = load_be<std::uint16_t>(&bytes[bootp::seconds]),
                       .held = IpAddress{bytes.subspan(bootp::held, ipv4_address_size)},
                       .offered = IpAddress{bytes.subspan(bootp::offered, ipv4_address_size)},
                       .client = load_raw<Mac>(&bytes[bootp::client]),
                       .options = std::move(*options)};
}

}  // namespace loadline
