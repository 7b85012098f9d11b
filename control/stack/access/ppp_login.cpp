#include "control/stack/access/ppp_login.hpp"

#include <gnutls/crypto.h>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

void append_with_length(Buffer& to, Bytes bytes) {
    to.push_back(static_cast<std::uint8_t>(bytes.size()));
    append(to, bytes);
}

// Empty if the first byte claims more than there is.
Bytes after_its_length(Bytes bytes) {
    return bytes.empty() || bytes[0] >= bytes.size() ? Bytes{} : bytes.subspan(1, bytes[0]);
}

// Empty where the host's policy forbids MD5.
Buffer md5_of(Bytes bytes) {
    Buffer digest(gnutls_hash_get_len(GNUTLS_DIG_MD5));
    if (gnutls_hash_fast(GNUTLS_DIG_MD5, bytes.data(), bytes.size(), digest.data()) < 0) return {};
    return digest;
}

}  // namespace

PppLogin::PppLogin(PppOwner& owner, PppAccount account)
    : owner_(owner),
      account_(std::move(account)),
      repeater_(owner.uplink(), [this](Instant /*now*/) { send_request(); }) {}

void PppLogin::open(std::optional<std::uint16_t> protocol, Instant now) {
    is_closed_ = false;
    is_accepted_ = !protocol;
    request_ = {.protocol = protocol.value_or(0), .id = static_cast<std::uint8_t>(request_.id + 1)};
    first_id_ = request_.id;
    if (protocol && account_.user.empty()) {
        owner_.give_up(Code::password_refused,
                       fmt::format("the concentrator asks for {}, and no user is given", name()));
    } else if (protocol == ppp_protocol::pap) {
        request_.code = pap_code::request;
        append_with_length(request_.data, buffer_of(account_.user));
        append_with_length(request_.data, buffer_of(account_.password));
        repeater_.start(now);
    }
}

// RFC 1334 2.2.1. A response to a challenge keeps the challenge's identifier.
void PppLogin::send_request() {
    if (request_.protocol == ppp_protocol::pap && repeater_.tries() > 1) ++request_.id;
    owner_.send(request_);
}

// A slow server may answer an earlier PAP request.
bool PppLogin::has_asked_with(std::uint8_t id) const {
    const auto after_first = [&](std::uint8_t later) { return static_cast<std::uint8_t>(later - first_id_); };
    return request_.protocol == ppp_protocol::pap ? after_first(id) <= after_first(request_.id)
                                                  : id == request_.id;
}

void PppLogin::close() {
    is_closed_ = true;
    is_accepted_ = false;
    repeater_.stop();
}

void PppLogin::on_packet(const PppPacket& packet, Instant now) {
    if (is_closed_ || packet.protocol != request_.protocol) return;
    const bool is_pap = packet.protocol == ppp_protocol::pap;
    if (!is_pap && packet.code == chap_code::challenge) {
        on_challenge(packet, now);
        return;
    }
    if (!has_asked_with(packet.id) || request_.data.empty()) return;
    if (packet.code == (is_pap ? pap_code::nak : chap_code::failure)) {
        on_refusal(is_pap ? after_its_length(packet.data) : packet.data);
    } else if (packet.code == (is_pap ? pap_code::ack : chap_code::success)) {
        repeater_.stop();
        is_accepted_ = true;
        owner_.on_progress(now);
    }
}

// A challenge may come again at any time, and the link stays up meanwhile.
void PppLogin::on_challenge(const PppPacket& packet, Instant now) {
    const Bytes challenge = after_its_length(packet.data);
    if (challenge.empty()) return;
    Buffer hashed{packet.id};
    append(hashed, buffer_of(account_.password));
    append(hashed, challenge);
    const Buffer digest = md5_of(hashed);
    if (digest.empty()) {
        owner_.give_up(Code::crypto_failed, "this host's GnuTLS refuses MD5, so it can log in by PAP alone");
        return;
    }
    request_ = {.protocol = ppp_protocol::chap, .code = chap_code::response, .id = packet.id};
    append_with_length(request_.data, digest);
    append(request_.data, buffer_of(account_.user));
    repeater_.start(now);
}

void PppLogin::on_refusal(Bytes message) {
    owner_.give_up_quoting(
        Code::password_refused,
        fmt::format("the concentrator refused the password of '{}' by {}", printable(account_.user), name()),
        message);
}

}  // namespace loadline
