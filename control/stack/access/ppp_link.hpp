// PPP in one session: LCP, then the login, then IPCP and IPv6CP; echoes; and the end (RFC 1661 3).
#pragma once

#include "control/stack/access/ppp_login.hpp"
#include "control/stack/access/ppp_options.hpp"

namespace loadline {

struct PppConfig {
    PppAccount account;
    unsigned mru = 0;
    bool has_ipv4 = true;
    bool has_ipv6 = false;
};

class PppLink final : private PppOwner {
public:
    // `ended` is called once the link has nothing more to send, and must not destroy the link.
    PppLink(Uplink& uplink, const PppConfig& config, std::function<void()> ended);

    void start(Instant now) { lcp_.open(now); }
    void on_payload(Bytes payload, Instant now);
    // Any frame of the session shows that it is alive.
    void on_heard(Heard what, Instant now);
    void probe(Instant now);
    void terminate(Instant now);
    void give_up_quoting(Code code, const std::string& cause, Bytes peers_words) override;

    [[nodiscard]] std::optional<Setback> awaited() const;
    [[nodiscard]] Lease lease() const { return lease_.value_or(Lease{}); }
    [[nodiscard]] std::optional<Fault> silence(Instant now) const;

private:
    enum class State : std::uint8_t { running, terminating, ended };

    Uplink& uplink() override { return uplink_; }
    void send(const PppPacket& packet) override;
    void on_progress(Instant now) override;
    void on_lcp(const PppPacket& packet, Instant now);
    void on_all_open(Instant now);
    void repeat(Instant now);
    void close_above_lcp();
    void end();
    [[nodiscard]] SetupStep step() const;
    [[nodiscard]] Fault fault_of(Code code, const std::string& cause) const;

    Uplink& uplink_;
    PppConfig config_;
    std::function<void()> ended_;
    State state_ = State::running;
    Lcp lcp_;
    PppLogin login_;
    Ipcp ipcp_;
    Ipv6cp ipv6cp_;
    std::vector<Negotiation*> networks_;  // IPCP, IPv6CP or both, as wanted
    std::optional<Lease> lease_;          // kept while the peer negotiates anew
    std::uint8_t id_ = 0;
    Instant heard_{};
    Repeater repeater_;  // resends an Echo-Request or a Terminate-Request
    Alarm keepalive_;
};

}  // namespace loadline
