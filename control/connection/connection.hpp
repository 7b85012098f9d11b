// What a client's and a server's connection share: a test port, a session, and an end of the load stream.
#pragma once

#include "control/connection/flow_end.hpp"
#include "control/connection/stream_view.hpp"

namespace loadline {

class Connection : public Listener, protected FlowEnd::Owner {
public:
    explicit Connection(Network& network) : network_(network) {}

    [[nodiscard]] const Outcome& outcome() const { return outcome_; }

    [[nodiscard]] const HmacKey* key_for(Bytes pdu) const override { return outcome_.session.key_for(pdu); }
    void on_report(const Report& report, Instant now) override {
        if (end_) end_->on_report(report, now);
    }
    void on_detached(const Fault& fault, Instant now) override {
        if (end_) end_->fail(fault, now);
    }
    bool on_path_mtu(unsigned mtu, const Endpoint& peer, Instant now) override;

    // Ends a running test with no fault, as one of so many sub-intervals after its preamble.
    void end_as_stable(std::size_t sub_intervals, Instant now) {
        if (end_ && end_->end_as_stable(now)) on_stable(session().spec.held_sub_intervals + sub_intervals);
    }

protected:
    FlowEnd::Owner& owner() { return *this; }
    Session& session() { return outcome_.session; }
    [[nodiscard]] WallTime wall(Instant now) const { return to_wall(now, network_.wall_offset()); }

    template <class Pdu>
    void send(Pdu pdu, Instant now) {
        pdu.trailer = session().trailer(Pdu::id, wall(now));
        network_.send(session().route, encode(pdu), session().seal(Pdu::id));
    }

    // Before the stream starts, at the end that decides the size of its packets.
    void fit_to_known_mtu();
    void deliver_status(const Datagram& datagram, Instant now);

    // ICMP errors are never fatal (RFC 9946 8), but one that explains a silence replaces the guess at its
    // cause.
    void note_path_fault(const Fault& fault);
    void fail_with(const Fault& fault);

    Network& network_;
    Outcome outcome_;
    std::unique_ptr<FlowEnd> end_;

private:
    void on_stable(std::size_t sub_intervals) override { outcome_.stable_after = sub_intervals; }
    void on_fragments(unsigned ip_size, Instant now) override;
    bool resize(unsigned size, Instant now) override;
    [[nodiscard]] bool is_possible_mtu(unsigned mtu) const;
    bool learn_mtu(unsigned mtu, Instant now);
    void limit_size(unsigned size);

    std::optional<Fault> path_fault_;
};

}  // namespace loadline
