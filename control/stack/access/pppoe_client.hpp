// Finds an access concentrator, and keeps a PPP link in a session with it (RFC 2516).
#pragma once

#include "control/stack/access/ppp_link.hpp"

namespace loadline {

class PppoeClient final : public AccessProtocol {
public:
    PppoeClient(Uplink& uplink, const std::string& service, const PppConfig& config);

    void start(Instant now) override { ask(State::seeking, now); }
    void on_frame(const Frame& frame, Bytes bytes, Instant now) override;
    void on_heard(Heard what, Instant now) override;
    void probe(Instant now) override { link_.probe(now); }
    void release(Instant now) override;

    [[nodiscard]] std::optional<Setback> awaited() const override;
    [[nodiscard]] Lease lease() const override {
        return state_ == State::in_session ? link_.lease() : Lease{};
    }
    [[nodiscard]] bool is_idle() const override { return state_ == State::idle; }
    [[nodiscard]] std::optional<Fault> silence(Instant now) const override { return link_.silence(now); }

private:
    // `withdrawing` awaits the PADS only to answer it with a PADT. Code compares states by this order.
    enum class State : std::uint8_t { idle, seeking, requesting, withdrawing, in_session };

    void ask(State state, Instant now);
    void repeat(Instant now);
    void on_discovery(const PppoePacket& packet, const OptionList& tags, const Mac& from, Instant now);
    void on_confirmation(std::uint16_t session, const OptionList& tags, Instant now);
    void send(std::uint8_t code, const Mac& to, std::uint16_t session, const OptionList& tags);
    void stop();

    Uplink& uplink_;
    OptionList own_tags_;
    OptionList returned_tags_;  // the PADO's tags that the PADR must echo
    State state_ = State::idle;
    Mac concentrator_{};
    bool had_offer_ = false;
    PppLink link_;
    Repeater repeater_;
};

}  // namespace loadline
