// PPP authentication to the concentrator, by PAP (RFC 1334 2) or by CHAP with MD5 (RFC 1994).
#pragma once

#include "control/stack/access/ppp_negotiation.hpp"

namespace loadline {

struct PppAccount {
    std::string user;
    std::string password;
};

namespace pap_code {
inline constexpr std::uint8_t request = 1, ack = 2, nak = 3;
}
namespace chap_code {
inline constexpr std::uint8_t challenge = 1, response = 2, success = 3, failure = 4;
}

class PppLogin {
public:
    PppLogin(PppOwner& owner, PppAccount account);

    // With no protocol it is accepted at once.
    void open(std::optional<std::uint16_t> protocol, Instant now);
    void close();
    void on_packet(const PppPacket& packet, Instant now);

    [[nodiscard]] bool is_closed() const { return is_closed_; }
    [[nodiscard]] bool is_accepted() const { return is_accepted_; }
    [[nodiscard]] const char* name() const { return request_.protocol == ppp_protocol::pap ? "PAP" : "CHAP"; }

private:
    void send_request();
    [[nodiscard]] bool has_asked_with(std::uint8_t id) const;
    void on_challenge(const PppPacket& packet, Instant now);
    void on_refusal(Bytes message);

    PppOwner& owner_;
    PppAccount account_;
    bool is_closed_ = true;
    bool is_accepted_ = false;
    PppPacket request_;  // the last that we sent
    std::uint8_t first_id_ = 0;
    Repeater repeater_;
};

}  // namespace loadline
