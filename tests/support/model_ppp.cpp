#include "tests/support/model_ppp.hpp"

#include <gnutls/crypto.h>

namespace loadline::testing {
namespace {

constexpr Duration restart_time = 3s;
constexpr std::uint8_t challenge_id = 9;
constexpr std::string_view challenge_value = "a challenge";

std::string text_at(const Buffer& data, std::size_t at) {
    return {&data.at(at) + 1, &data.at(at + data.at(at)) + 1};
}

// RFC 1994 4.1.
std::string chap_response(const std::string& password) {
    const std::string hashed = char{challenge_id} + password + std::string{challenge_value};
    std::array<std::uint8_t, 16> digest{};
    if (gnutls_hash_fast(GNUTLS_DIG_MD5, hashed.data(), hashed.size(), digest.data()) < 0)
        throw std::runtime_error("no MD5");
    return {digest.begin(), digest.end()};
}

}  // namespace

ModelPpp::ModelPpp(Config config, std::function<void(const PppPacket&)> send, Instant now)
    : config_(std::move(config)), send_(std::move(send)) {
    ask(ppp_protocol::lcp, now);
}

void ModelPpp::ask(std::uint16_t protocol, Instant now) {
    Side& side = sides_[protocol];
    side.ours_agreed = false;
    side.asked = now;
    ++side.tries;
    has_ended |= side.tries > 10;
    OptionList options;
    if (protocol == ppp_protocol::lcp) options.add(1, big_endian<std::uint16_t>(1492));
    if (protocol == ppp_protocol::lcp && config_.authentication == ppp_protocol::pap)
        options.add(3, Buffer{0xC0, 0x23});
    if (protocol == ppp_protocol::lcp && config_.authentication == ppp_protocol::chap)
        options.add(3, Buffer{0xC2, 0x23, 5});
    if (protocol == ppp_protocol::ipcp) options.add(3, Buffer{198, 18, 0, 1});
    if (protocol == ppp_protocol::ipv6cp) options.add(1, Buffer{0, 0, 0, 0, 0, 0, 0, 1});
    if (side.offers_compression) options.add(protocol == ppp_protocol::lcp ? 7 : 2, {});
    send_({protocol, ppp_code::configure_request, 1, options.written(ppp_options)});
}

void ModelPpp::tick(Instant now) {
    for (const auto& [protocol, side] : sides_) {
        if (!side.is_open() && side.asked <= now - restart_time) ask(protocol, now);
    }
    if (challenged_ <= now - restart_time) challenge(now);
}

void ModelPpp::on_packet(const PppPacket& packet, Instant now) {
    const bool is_lcp = packet.protocol == ppp_protocol::lcp;
    if (is_lcp && packet.code == ppp_code::terminate_request) {
        send_({packet.protocol, ppp_code::terminate_ack, packet.id, {}});
        has_ended = true;
    } else if (is_lcp && packet.code == ppp_code::echo_request) {
        send_({packet.protocol, ppp_code::echo_reply, packet.id, Buffer(4)});
    } else if (is_lcp && packet.code == ppp_code::echo_reply) {
        ++echo_replies;
    } else if (is_lcp && packet.code == ppp_code::protocol_reject) {
        sides_.erase(load_be<std::uint16_t>(packet.data.data()));
    } else if (packet.protocol == config_.authentication) {
        if (sides_[ppp_protocol::lcp].is_open()) on_login(packet, now);
    } else if (packet.protocol == ppp_protocol::ipv6cp && !config_.has_ipv6) {
        send_({ppp_protocol::lcp, ppp_code::protocol_reject, 1, encode(packet)});
    } else if (is_lcp || is_admitted_) {
        negotiate(packet, now);
    }
}

void ModelPpp::negotiate(const PppPacket& packet, Instant now) {
    const bool was_open = sides_[packet.protocol].is_open();
    if (packet.code == ppp_code::configure_request) on_request(packet, now);
    if (packet.code == ppp_code::configure_ack) sides_[packet.protocol].ours_agreed = true;
    if (packet.code == ppp_code::configure_reject) {
        sides_[packet.protocol].offers_compression = false;
        ask(packet.protocol, now);
    }
    if (was_open || !sides_[packet.protocol].is_open()) return;
    sides_[packet.protocol].tries = 0;
    if (packet.protocol != ppp_protocol::lcp) return;
    if (!config_.authentication) admit(now);
    if (config_.authentication == ppp_protocol::chap) challenge(now);
}

void ModelPpp::on_request(const PppPacket& packet, Instant now) {
    if (packet.protocol == ppp_protocol::lcp) {
        is_admitted_ = false;
        challenged_ = never;
        std::erase_if(sides_, [](const auto& each) { return each.first != ppp_protocol::lcp; });
    }
    Side& side = sides_[packet.protocol];
    if (side.is_open() || side.asked == never) ask(packet.protocol, now);
    const Buffer address = OptionList{{{3, buffer_of(config_.address.bytes())}}}.written(ppp_options);
    side.theirs_agreed = packet.protocol != ppp_protocol::ipcp || packet.data == address;
    send_({packet.protocol, side.theirs_agreed ? ppp_code::configure_ack : ppp_code::configure_nak, packet.id,
           side.theirs_agreed ? packet.data : address});
}

void ModelPpp::challenge(Instant now) {
    challenged_ = now;
    send_({ppp_protocol::chap, 1, challenge_id,
           buffer_of(char{challenge_value.size()} + std::string{challenge_value} + "bng")});
}

// Its refusal of PAP quotes the password, as a careless server's might.
void ModelPpp::on_login(const PppPacket& packet, Instant now) {
    const std::string first = text_at(packet.data, 0);
    const Bytes rest = Bytes{packet.data}.subspan(1 + first.size());
    bool is_right = false;
    if (packet.protocol == ppp_protocol::pap) {
        const std::string given = text_at(packet.data, 1 + first.size());
        is_right = given == config_.password(first);
        const std::string text = is_right ? "" : "not " + given;
        send_({packet.protocol, static_cast<std::uint8_t>(is_right ? 2 : 3), packet.id,
               buffer_of(static_cast<char>(text.size()) + text)});
    } else {
        is_right = first == chap_response(config_.password({rest.begin(), rest.end()}));
        send_({packet.protocol, static_cast<std::uint8_t>(is_right ? 3 : 4), packet.id,
               buffer_of("Access denied")});
    }
    if (is_right && !is_admitted_) admit(now);
}

void ModelPpp::admit(Instant now) {
    is_admitted_ = true;
    challenged_ = never;
    ask(ppp_protocol::ipcp, now);
    if (config_.has_ipv6) ask(ppp_protocol::ipv6cp, now);
}

}  // namespace loadline::testing
