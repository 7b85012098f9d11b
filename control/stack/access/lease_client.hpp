// The life of a lease, which DHCP, DHCPv6 and router discovery share: seek, ask, hold, renew and release.
#pragma once

#include "control/stack/access/repeater.hpp"

namespace loadline {

class LeaseClient : public AccessProtocol {
public:
    void start(Instant now) final { ask(State::seeking, now); }
    void probe(Instant now) final;
    void release(Instant now) final;

    [[nodiscard]] std::optional<Setback> awaited() const final;
    [[nodiscard]] Lease lease() const final { return is_held() ? lease_ : Lease{}; }
    [[nodiscard]] bool is_idle() const final { return state_ == State::idle; }
    [[nodiscard]] unsigned renewals() const final { return renewals_; }

protected:
    // Renewing (from T1) asks the server that granted the lease, and rebinding (from T2) any server (RFC 2131
    // 4.4.5). Code compares states by this order.
    enum class State : std::uint8_t { idle, seeking, requesting, bound, renewing, rebinding, releasing };

    // How its messages name things.
    struct Terms {
        SetupStep step;
        const char* server;    // "DHCP server"
        const char* no_offer;  // the cause and the remedy
    };
    // In seconds, as on the wire. Zero for `renew` (T1) or `rebind` (T2) selects our default.
    struct Lifetimes {
        std::uint32_t renew = 0;
        std::uint32_t rebind = 0;
        std::uint32_t valid = 0;
    };

    LeaseClient(Uplink& uplink, const Terms& terms);

    // The message of the present state.
    virtual void send(Instant now) = 0;

    // Each of these is for a message that fits the state.
    void on_offer(Instant now) { ask(State::requesting, now); }
    void on_grant(const Lease& lease, const Lifetimes& lifetimes, Instant now);
    void on_refusal(const std::string& reason, Instant now);
    void ask_anew(Instant now) { ask(state_, now); }
    void stop();

    [[nodiscard]] State state() const { return state_; }
    [[nodiscard]] bool is_held() const { return state_ >= State::bound && state_ <= State::rebinding; }
    [[nodiscard]] bool awaits_grant() const {
        return state_ == State::requesting || state_ == State::renewing || state_ == State::rebinding;
    }
    // The same in each repeat of a message.
    [[nodiscard]] std::uint32_t transaction() const { return transaction_; }
    [[nodiscard]] Duration time_asking(Instant now) const { return now - repeater_.since(); }

    Uplink& uplink_;

private:
    void ask(State state, Instant now, Repeater::Pace pace = Repeater::usual);
    void repeat(Instant now);
    void on_alarm(Instant now);
    void lose(const std::string& how);

    Terms terms_;
    State state_ = State::idle;
    std::uint32_t transaction_ = 0;
    bool had_offer_ = false;
    std::optional<std::string> refusal_;  // the last
    Lease lease_;
    Instant renew_at_ = never;
    Instant rebind_at_ = never;
    Instant expiry_ = never;
    unsigned renewals_ = 0;
    Repeater repeater_;
    Alarm alarm_;
};

}  // namespace loadline
