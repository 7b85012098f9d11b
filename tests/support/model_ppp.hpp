// A concentrator's end of one PPP session, with the timers of pppd.
#pragma once

#include <functional>
#include <map>

#include "control/stack/access/ppp_message.hpp"

namespace loadline::testing {

class ModelPpp {
public:
    struct Config {
        std::optional<std::uint16_t> authentication;
        // Of a user.
        std::function<std::string(const std::string&)> password;
        IpAddress address;  // for the subscriber
        bool has_ipv6 = true;
    };

    ModelPpp(Config config, std::function<void(const PppPacket&)> send, Instant now);

    void on_packet(const PppPacket& packet, Instant now);
    void tick(Instant now);
    void send_echo() { send_({ppp_protocol::lcp, ppp_code::echo_request, 1, Buffer(4)}); }

    void restart(Instant now) {
        sides_.clear();
        is_admitted_ = false;
        ask(ppp_protocol::lcp, now);
    }

    void restart_ipcp(Instant now) {
        sides_.erase(ppp_protocol::ipcp);
        ask(ppp_protocol::ipcp, now);
    }

    [[nodiscard]] bool carries(bool v6) {
        return sides_[v6 ? ppp_protocol::ipv6cp : ppp_protocol::ipcp].is_open();
    }

    bool has_ended = false;
    unsigned echo_replies = 0;

private:
    struct Side {
        bool ours_agreed = false;
        bool theirs_agreed = false;
        bool offers_compression = true;  // which the subscriber is to reject
        Instant asked = never;
        unsigned tries = 0;
        [[nodiscard]] bool is_open() const { return ours_agreed && theirs_agreed; }
    };

    void ask(std::uint16_t protocol, Instant now);
    void negotiate(const PppPacket& packet, Instant now);
    void on_request(const PppPacket& packet, Instant now);
    void on_login(const PppPacket& packet, Instant now);
    void challenge(Instant now);
    void admit(Instant now);

    Config config_;
    std::function<void(const PppPacket&)> send_;
    std::map<std::uint16_t, Side> sides_;
    Instant challenged_ = never;
    bool is_admitted_ = false;
};

}  // namespace loadline::testing
