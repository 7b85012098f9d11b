#include "control/stack/access/dhcp_client.hpp"

#include "control/protocol/wire.hpp"

namespace loadline {
namespace {

constexpr std::array<std::uint8_t, ipv4_address_size> limited_broadcast{255, 255, 255, 255};

// RFC 2132 9.14: the hardware type, and the address.
Buffer client_identifier(const Mac& mac) {
    Buffer identifier{arp_packet::ethernet};
    append(identifier, mac);
    return identifier;
}

}  // namespace

DhcpClient::DhcpClient(Uplink& uplink)
    : LeaseClient(uplink,
                  {SetupStep::dhcp, "DHCP server",
                   "no DHCP offer came; check the VLAN, the relay, and that the server's pool has room"}) {}

// RFC 2131 4.3.6 gives the fields and the destination for each state.
void DhcpClient::send(Instant now) {
    using Type = DhcpMessage::Type;
    const Mac& mac = uplink_.attachment().mac;
    const bool releases = state() == State::releasing;
    // RFC 2131 3.1: a DHCPREQUEST repeats the DHCPDISCOVER's `secs`, so that the same relays forward it.
    if (state() != State::requesting)
        seconds_ = saturated<std::uint16_t>(static_cast<std::uint64_t>(time_asking(now) / 1s));
    DhcpMessage message{.type = state() == State::seeking ? Type::discover : Type::request,
                        .transaction = transaction(),
                        .seconds = seconds_,
                        .held = state() > State::bound ? address_ : IpAddress{},
                        .client = mac};
    OptionList& options = message.options;
    options.add(dhcp_option::client, client_identifier(mac));
    if (state() == State::requesting) options.add(dhcp_option::address, address_.bytes());
    if (state() == State::requesting || releases) options.add(dhcp_option::server, server_.bytes());
    if (releases) {
        message.type = Type::release;
    } else {
        options.add(dhcp_option::wanted,
                    std::array{dhcp_option::mask, dhcp_option::router, dhcp_option::mtu,
                               dhcp_option::lease_time, dhcp_option::renew_time, dhcp_option::rebind_time});
    }

    const bool is_direct = state() == State::renewing || releases;
    Envelope envelope = uplink_.attachment().envelope_to(is_direct ? way_to_server_ : broadcast_mac);
    envelope.source = {message.held, DhcpMessage::client_port};
    envelope.destination = {is_direct ? server_ : IpAddress{limited_broadcast}, DhcpMessage::server_port};
    uplink_.transmit(make_udp_frame(envelope, encode(message)));
    // Nothing answers a release.
    if (releases) stop();
}

void DhcpClient::on_frame(const Frame& frame, Bytes bytes, Instant now) {
    using Type = DhcpMessage::Type;
    if (frame.kind != Frame::Kind::udp || frame.destination_port() != DhcpMessage::client_port) return;
    if (state() != State::seeking && !awaits_grant()) return;
    const auto message = decode_dhcp(frame.udp_payload());
    if (!message || message->transaction != transaction() || message->client != uplink_.attachment().mac)
        return;
    const auto server = message->address_in(dhcp_option::server);
    // Servers whose offers we passed over hear the request too.
    if (state() == State::requesting && server.value_or(server_) != server_) return;

    if (message->type == Type::nak && awaits_grant()) {
        const auto text = message->options.find(dhcp_option::text);
        on_refusal(text ? peers_text(*text) : "DHCPNAK", now);
        return;
    }
    const bool is_usable = !message->offered.is_unspecified() && !message->offered.is_multicast();
    const bool is_offer = message->type == Type::offer && state() == State::seeking && server;
    if (!is_usable || !(is_offer || (message->type == Type::ack && awaits_grant()))) return;
    address_ = message->offered;
    server_ = server.value_or(server_);
    way_to_server_ = load_raw<Mac>(&bytes[ethernet_header::source]);
    if (is_offer) {
        on_offer(now);
    } else {
        on_ack(*message, now);
    }
}

void DhcpClient::on_ack(const DhcpMessage& ack, Instant now) {
    const auto number = [&](std::uint8_t option) { return ack.options.number<std::uint32_t>(option); };
    if (number(dhcp_option::lease_time).value_or(0) == 0) {
        on_refusal("a lease with no time", now);
        return;
    }
    const auto length =
        static_cast<unsigned>(std::countl_one(number(dhcp_option::mask).value_or(UINT32_MAX)));
    on_grant({.address = Prefix{address_, length},
              .gateway = ack.address_in(dhcp_option::router),
              .mtu = ack.options.number<std::uint16_t>(dhcp_option::mtu)},
             {.renew = number(dhcp_option::renew_time).value_or(0),
              .rebind = number(dhcp_option::rebind_time).value_or(0),
              .valid = number(dhcp_option::lease_time).value()},
             now);
}

}  // namespace loadline
