#include "tests/fuzz/access_targets.hpp"

#include "control/protocol/wire.hpp"
#include "control/stack/access/access_session.hpp"
#include "control/stack/access/dhcp6_message.hpp"
#include "control/stack/access/dhcp_message.hpp"
#include "control/stack/access/ppp_message.hpp"

namespace loadline::testing {
namespace {

constexpr Mac fuzzed_mac{2, 0, 0, 0, 0, 1};
constexpr std::uint32_t every_random_number = 0x0101'0101;
constexpr std::uint16_t fuzzed_session = 7;

// Each message follows a byte with the tenths of a second to wait first, of which 0 also probes and 255
// releases, and two with its size.
std::string script_of(const std::vector<Buffer>& messages) {
    WireWriter script;
    for (const Buffer& message : messages) {
        script(std::uint8_t{1}, static_cast<std::uint16_t>(message.size()));
        append(script.bytes, message);
    }
    return {script.bytes.begin(), script.bytes.end()};
}

// Returns whether it was ever up. Throws if it sends a frame that is none, or holds anything in the end.
bool play(const PortSettings& settings, std::string_view script,
          const std::function<Buffer(Envelope, Bytes)>& frame_of) {
    Alarms alarms;
    Attachment attachment{fuzzed_mac};
    const auto transmit = [](Bytes frame) {
        const Frame::Kind kind = parse_frame(frame).kind;
        if (kind == Frame::Kind::malformed || kind == Frame::Kind::truncated)
            throw std::logic_error("a broken frame");
    };
    AccessSession subscriber{
        settings,   1,      ethernet_mtu,
        attachment, alarms, {[] { return every_random_number; }, transmit, [](Instant /*now*/) {}}};
    Instant now{1h};
    const auto pass = [&](Duration time) {
        for (const Instant end = now + time; now < end; alarms.ring(now))
            now = std::clamp(alarms.next(), now, end);
    };
    subscriber.start(now);
    bool was_up = false;
    const Buffer bytes = buffer_of(script);
    for (Bytes rest = bytes; rest.size() >= 3;) {
        if (rest[0] == UINT8_MAX) subscriber.release(now);
        if (rest[0] == 0) subscriber.probe(now);
        pass(rest[0] * 100ms);
        const Bytes message =
            rest.subspan(3, std::min<std::size_t>(load_be<std::uint16_t>(&rest[1]), rest.size() - 3));
        rest = rest.subspan(3 + message.size());
        const Buffer frame =
            frame_of({.destination_mac = fuzzed_mac, .hop_limit = discovery_hop_limit}, message);
        subscriber.on_frame(parse_frame(frame), frame, now);
        alarms.ring(now);
        static_cast<void>(subscriber.holdings());
        static_cast<void>(subscriber.fault(now));
        was_up |= subscriber.state() == AccessSession::State::up;
    }
    subscriber.release(now);
    pass(1min);
    if (!subscriber.holds_nothing() || alarms.next() != never)
        throw std::logic_error("a subscriber that never leaves");
    return was_up;
}

bool play_dhcp(std::string_view script) {
    return play({.leasings = {Leasing::dhcp}}, script, [](Envelope envelope, Bytes message) {
        envelope.destination.port = DhcpMessage::client_port;
        return make_udp_frame(envelope, message);
    });
}

bool play_dhcp6(std::string_view script) {
    return play({.leasings = {Leasing::dhcp6}, .gateways = {parse_address("fe80::1")}}, script,
                [](Envelope envelope, Bytes message) {
                    envelope.source = {parse_address("fe80::1")};
                    envelope.destination = {parse_address("fe80::2"), Dhcp6Message::client_port};
                    return make_udp_frame(envelope, message);
                });
}

bool play_advertisements(std::string_view script) {
    return play({.leasings = {Leasing::slaac}}, script, [](Envelope envelope, Bytes message) {
        envelope.source = {parse_address("fe80::1")};
        envelope.destination = {link_group(all_nodes)};
        return message.size() < icmp_header_size ? Buffer{} : make_icmp_frame(envelope, message);
    });
}

// A message starts at the EtherType.
bool play_pppoe(std::string_view script) {
    const PortSettings settings{
        .leasings = {Leasing::dhcp}, .pppoe = true, .pppoe_user = "u", .pppoe_password = "p"};
    return play(settings, script, [](const Envelope& /*envelope*/, Bytes message) {
        Buffer frame = buffer_of(fuzzed_mac);
        frame.resize(ethernet_header::type);
        append(frame, message);
        return frame;
    });
}

std::string dhcp_seed() {
    DhcpMessage message{.transaction = every_random_number,
                        .offered = parse_address("198.18.1.1"),
                        .client = fuzzed_mac,
                        .options = {{{54, {198, 18, 1, 254}},
                                     {51, {0, 0, 0, 20}},
                                     {58, {0, 0, 0, 1}},
                                     {1, {255, 255, 255, 0}},
                                     {56, {'n', 'o'}}}}};
    std::vector<Buffer> messages;
    for (const auto type : {DhcpMessage::Type::offer, DhcpMessage::Type::ack, DhcpMessage::Type::nak}) {
        message.type = type;
        messages.push_back(encode(message));
    }
    return script_of(messages);
}

std::string dhcp6_seed(std::uint16_t association, unsigned length) {
    const OptionList options{{{dhcp6_option::client, {0, 3, 0, 1, 2, 0, 0, 0, 0, 1}},
                              {dhcp6_option::server, {1}},
                              {dhcp6_option::status, {0, 0, 'o', 'k'}},
                              option_of({.type = association,
                                         .renew = 1,
                                         .granted = Prefix{parse_address("2001:2::"), length},
                                         .valid = 20})}};
    const Buffer reply = encode(Dhcp6Message{Dhcp6Message::Type::reply, every_random_number, options});
    return script_of(
        {encode(Dhcp6Message{Dhcp6Message::Type::advertise, every_random_number, options}), reply, reply});
}

std::string advertisement_seed() {
    Buffer message{134, 0, 0, 0, 64, 0, 0,  20,   0, 0, 0, 0,  0, 0, 0, 0, 5, 1, 0, 0,
                   0,   0, 5, 0, 3,  4, 64, 0xC0, 0, 0, 0, 20, 0, 0, 0, 9, 0, 0, 0, 0};
    append(message, parse_address("2001:2::").bytes());
    return script_of({message, message});
}

std::string pppoe_seed(const Buffer& authentication, const std::vector<PppPacket>& login) {
    std::vector<Buffer> messages;
    const auto add = [&](std::uint8_t code, Bytes payload) {
        const Buffer frame = make_pppoe_frame({.session = fuzzed_session}, code, payload);
        messages.push_back(buffer_of(Bytes{frame}.subspan(ethernet_header::type)));
    };
    const Buffer tags =
        OptionList{{{pppoe_tag::host_unique, big_endian(every_random_number)}, {pppoe_tag::cookie, {1}}}}
            .written(pppoe_tags);
    add(pppoe_code::offer, tags);
    add(pppoe_code::confirmation, tags);
    std::vector<PppPacket> packets{{ppp_protocol::lcp, 1, 1, authentication},
                                   {ppp_protocol::lcp, 2, 1, {1, 4, 5, 0xD4, 5, 6, 1, 1, 1, 1}}};
    packets.insert(packets.end(), login.begin(), login.end());
    const Buffer address{3, 6, 198, 18, 1, 1};
    packets.insert(packets.end(), {{ppp_protocol::ipcp, 3, 1, address},
                                   {ppp_protocol::ipcp, 2, 2, address},
                                   {ppp_protocol::ipcp, 1, 1, address},
                                   {ppp_protocol::ipv6cp, 1, 1, {}},
                                   {ppp_protocol::lcp, 9, 1, Buffer(4)},
                                   {ppp_protocol::lcp, 5, 1, {'b', 'y', 'e'}}});
    for (const PppPacket& packet : packets) add(pppoe_header::session_data, encode(packet));
    return script_of(messages);
}

// Seeds that brought no subscriber up would leave most of the code unreached.
template <bool (*play_script)(std::string_view)>
FuzzTarget target_with(const std::vector<std::string>& seeds) {
    if (!std::ranges::all_of(seeds, play_script))
        throw std::logic_error("a seed that brings no subscriber up");
    return {[](std::string_view script) { play_script(script); }, seeds};
}

}  // namespace

std::map<std::string, FuzzTarget> access_targets() {
    return {{"dhcp", target_with<play_dhcp>({dhcp_seed()})},
            {"dhcp6", target_with<play_dhcp6>({dhcp6_seed(dhcp6_option::address_association, 128),
                                               dhcp6_seed(dhcp6_option::prefix_association, 56)})},
            {"advertisements", target_with<play_advertisements>({advertisement_seed()})},
            {"pppoe",
             target_with<play_pppoe>({pppoe_seed({3, 4, 0xC0, 0x23}, {{ppp_protocol::pap, 2, 1, {0}}}),
                                      pppoe_seed({3, 5, 0xC2, 0x23, 5}, {{ppp_protocol::chap, 1, 4, {1, 9}},
                                                                         {ppp_protocol::chap, 3, 4, {}}})})}};
}

}  // namespace loadline::testing
