#include "control/stack/access/dhcp6_client.hpp"

#include "control/protocol/wire.hpp"

namespace loadline {
namespace {

// RFC 8415 11.4.
Buffer duid_of(const Mac& mac) {
    constexpr std::uint16_t from_link_address = 3;
    WireWriter writer;
    writer(from_link_address, arp_packet::ethernet, mac);
    return writer.bytes;
}

}  // namespace

Dhcp6Client::Dhcp6Client(Uplink& uplink)
    : LeaseClient(
          uplink,
          {SetupStep::dhcp6, "DHCPv6 server",
           "no DHCPv6 offer came; check the VLAN, the relay, and that a server has a pool for this link"}),
      client_(duid_of(uplink.attachment().mac)) {}

Dhcp6Message::Type Dhcp6Client::type_to_send() const {
    using Type = Dhcp6Message::Type;
    if (is_forgotten_ && is_held()) return Type::request;
    switch (state()) {
        case State::requesting: return Type::request;
        case State::renewing: return Type::renew;
        case State::rebinding: return Type::rebind;
        case State::releasing: return Type::release;
        default: return Type::solicit;
    }
}

// RFC 8415 18.2.
void Dhcp6Client::send(Instant now) {
    Dhcp6Message message{.type = type_to_send(), .transaction = transaction()};
    OptionList& options = message.options;
    options.add(dhcp6_option::client, client_);
    if (message.type != Dhcp6Message::Type::solicit && message.type != Dhcp6Message::Type::rebind)
        options.add(dhcp6_option::server, server_);
    options.add(dhcp6_option::elapsed,
                big_endian(saturated<std::uint16_t>(static_cast<std::uint64_t>(time_asking(now) / 10ms))));
    if (state() != State::releasing)
        options.add(dhcp6_option::wanted, big_endian(dhcp6_option::longest_solicit_wait));
    if (state() == State::seeking) {
        options.all.push_back(option_of({.type = dhcp6_option::address_association}));
        options.all.push_back(option_of({.type = dhcp6_option::prefix_association}));
    } else {
        options.all.push_back(option_of(association_));
    }
    Envelope envelope = uplink_.envelope_to_group(all_dhcp_servers);
    envelope.source.port = Dhcp6Message::client_port;
    envelope.destination.port = Dhcp6Message::server_port;
    uplink_.transmit(make_udp_frame(envelope, encode(message)));
}

void Dhcp6Client::on_frame(const Frame& frame, Bytes /*bytes*/, Instant now) {
    using Type = Dhcp6Message::Type;
    if (frame.kind != Frame::Kind::udp || frame.destination_port() != Dhcp6Message::client_port) return;
    const auto message = decode_dhcp6(frame.udp_payload());
    if (!message || message->transaction != (transaction() & Dhcp6Message::transaction_mask)) return;
    const OptionList& options = message->options;
    // RFC 8415 11.1. A longer one could not be sent back.
    constexpr std::size_t longest_duid = 130;
    const auto server = options.find(dhcp6_option::server);
    if (!options.has(dhcp6_option::client, client_) || !server || server->size() > longest_duid) return;

    if (message->type == Type::advertise && state() == State::seeking) {
        server_ = buffer_of(*server);
        on_advertise(options, now);
    } else if (message->type == Type::reply && awaits_grant()) {
        server_ = buffer_of(*server);
        on_reply(options, now);
    } else if (message->type == Type::reply && state() == State::releasing) {
        stop();
    }
}

void Dhcp6Client::on_advertise(const OptionList& options, Instant now) {
    std::optional<std::string> refusal = refusal_in(options);
    for (const std::uint16_t type : {dhcp6_option::address_association, dhcp6_option::prefix_association}) {
        const auto offer = find_association(options, type);
        if (offer && offer->granted) {
            association_ = {.type = type, .granted = offer->granted};
            on_offer(now);
            return;
        }
        if (offer && !refusal) refusal = offer->refusal;
    }
    on_refusal(refusal.value_or("it offered no address"), now);
}

// RFC 8415 18.2.10.1: a Reply without our IA leaves the lease as it is, and NoBinding calls for a Request.
void Dhcp6Client::on_reply(const OptionList& options, Instant now) {
    const auto given = find_association(options, association_.type, association_.granted);
    if (!given && is_held()) return;
    if (given && given->has_no_binding && is_held() && !is_forgotten_) {
        is_forgotten_ = true;
        ask_anew(now);
        return;
    }
    is_forgotten_ = false;
    if (!given || !given->granted) {
        const std::optional<std::string> refusal =
            given && given->refusal ? given->refusal : refusal_in(options);
        on_refusal(refusal.value_or("it gave no address"), now);
        return;
    }
    association_.granted = given->granted;
    const Prefix& granted = *given->granted;
    const IpAddress address =
        granted.length <= interface_prefix_length
            ? with_interface_id(granted.address.masked(granted.length), uplink_.interface_id())
            : granted.address;
    on_grant({.address = Prefix{address, address.bits()}},
             {.renew = given->renew, .rebind = given->rebind, .valid = given->valid}, now);
}

}  // namespace loadline
