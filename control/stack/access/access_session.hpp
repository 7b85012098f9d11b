// One emulated home gateway: brings its protocols up in turn, reports what they obtained, and releases them.
#pragma once

#include <memory>

#include "control/stack/access/access_protocol.hpp"

namespace loadline {

class AccessSession final : private Uplink {
public:
    // From `up` on, it has settled.
    enum class State : std::uint8_t { waiting, setting_up, up, failed };

    struct Hooks {
        std::function<std::uint32_t()> random;
        std::function<void(Bytes frame)> transmit;
        // Its state or what it holds has changed.
        std::function<void(Instant now)> changed;
    };
    // All that its protocols have obtained.
    struct Holdings {
        std::vector<Prefix> addresses;
        std::vector<IpAddress> gateways;
        std::optional<unsigned> mtu;
    };

    // `number` counts from 1, and `mtu` is the port's.
    AccessSession(const PortSettings& settings, unsigned number, unsigned mtu, Attachment& attachment,
                  Alarms& alarms, Hooks hooks);

    // At first, or once it has failed and holds nothing.
    void start(Instant now);
    void release(Instant now);
    void on_frame(const Frame& frame, Bytes bytes, Instant now);
    void on_heard(Heard what, Instant now);
    void probe(Instant now);

    [[nodiscard]] State state() const { return state_; }
    [[nodiscard]] bool holds_nothing() const;
    [[nodiscard]] Holdings holdings() const;
    // Why no test can run on it, if it is down or has been silent since a probe.
    [[nodiscard]] std::optional<Fault> fault(Instant now) const;
    // Fills in what it knows of itself.
    void describe(AccessSessionResult& result) const;

private:
    Alarms& alarms() override { return alarms_; }
    std::uint32_t random() override { return hooks_.random(); }
    Attachment& attachment() override { return attachment_; }
    InterfaceId& interface_id() override { return interface_id_; }
    void transmit(Bytes frame) override { hooks_.transmit(frame); }
    void on_change() override { review_.set(Instant::min()); }
    void fail(Setback setback) override;

    void make_protocols();
    void review(Instant now);
    void go_on_setting_up(Instant now);
    void go_on_releasing(Instant now);
    [[nodiscard]] bool has_ipv6() const;

    const PortSettings& settings_;
    unsigned number_;
    unsigned mtu_;
    Attachment& attachment_;
    Alarms& alarms_;
    Hooks hooks_;
    InterfaceId interface_id_{};
    std::vector<std::unique_ptr<AccessProtocol>> protocols_;  // each may need those before it
    std::size_t started_ = 0;                                 // how many protocols have started
    State state_ = State::waiting;
    bool releases_ = false;
    std::optional<Setback> setback_;
    Instant start_{};
    AccessSessionResult record_;  // the session's state when it came up
    Alarm review_;
};

// `pattern` with each {n} replaced.
std::string numbered(std::string pattern, unsigned number);

}  // namespace loadline
