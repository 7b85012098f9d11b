// One end of an activated connection's load stream, including the stop handshake (RFC 9946 8 and 9).
#pragma once

#include "control/connection/session.hpp"
#include "control/protocol/record.hpp"
#include "control/tcp_model/evaluator.hpp"

namespace loadline {

// The server's end has the search, and decides when the test is over.
class FlowEnd {
public:
    class Owner {
    public:
        virtual ~Owner() = default;
        virtual void on_sub_interval(Instant now) = 0;
        // Load came in fragments, so the path's MTU is about this.
        virtual void on_fragments(unsigned ip_size, Instant now) = 0;
        // Makes the packets no larger than this. Returns whether that is in this end's power.
        virtual bool resize(unsigned size, Instant now) = 0;
        // The peer ended the test, since its Maximum was confirmed. So many sub-intervals are known here.
        virtual void on_stable(std::size_t sub_intervals) = 0;
        // The load is over, or about to be.
        virtual void on_stopping(Instant now) = 0;
        // The worker has let go of the flow, and the record is whole. The owner must not destroy this end
        // here.
        virtual void on_ended(Instant now) = 0;
    };

    FlowEnd(Network& network, const Session& session, Owner& owner, FlowRecord& record,
            std::unique_ptr<Search> search);
    virtual ~FlowEnd() = default;

    virtual void on_report(const Report& report, Instant now) = 0;
    // The Status PDU must have passed Session::accepts().
    virtual void on_status(const Status& /*status*/, Instant /*arrival*/, Instant /*now*/) {}

    // Whether this end decides the size of the packets, and what it does once the spec has a smaller one.
    [[nodiscard]] virtual bool sets_size() const = 0;
    virtual void on_resized(Instant now) = 0;

    // Starts the timers anew, unless load has crossed.
    void start_over(Instant now) {
        if (state_ == State::running && !load_crossed_) begin(now);
    }
    // Ends the test early, and tells the far end.
    void interrupt(Instant now);
    // Ends the test early with no fault, since the Maximum is confirmed. Returns false if it is ending
    // already.
    bool end_as_stable(Instant now);
    // The peer has shown by other means that it knows the test is over.
    void on_stop_confirmed(Instant now);
    // Ends it at once.
    void fail(const Fault& fault, Instant now);

    [[nodiscard]] Instant last_heard() const { return heard_; }
    [[nodiscard]] bool load_crossed() const { return load_crossed_; }
    [[nodiscard]] unsigned largest_sent() const { return largest_sent_; }
    [[nodiscard]] const std::optional<Fault>& error() const { return error_; }

protected:
    enum class State : std::uint8_t { running, stopping, lingering, detaching };

    // How soon to ask again for a rate that waits for other flows. Their trials all end at one time.
    static constexpr Duration flow_wait = 1ms;

    [[nodiscard]] bool is_server() const { return search_ != nullptr; }
    [[nodiscard]] const FlowSpec& spec() const { return session_.spec; }
    [[nodiscard]] bool in_preamble(Instant now) const {
        return now - started_ < spec().held_sub_intervals * spec().sub_interval;
    }

    // Late feedback misleads a search, so there the control lcore's lateness counts as a stall.
    void note_lateness(Duration time) {
        if (spec().algorithm != Algorithm::fixed && time > spec().search.trial)
            lateness_ = std::max(lateness_, time);
    }
    Duration take_stall(Instant from, Instant to) {
        return std::max(network_.longest_stall(session_.flow(), from, to), std::exchange(lateness_, {}));
    }

    // For each trial, by the number of its Status PDU. Logs it, and gives it a round trip if it has none yet.
    void take_trial(Feedback& trial, std::uint32_t number, double offered_bps, Instant now);

    // Forgets a soak's oldest entries, now that this end has `passed` so many sub-intervals.
    void bound_backlog(std::size_t passed);

    void begin(Instant now);
    void stop(Instant now);
    // The peer reported `absurdity`, so nothing that it reported is a result.
    void invalidate(const std::string& absurdity, Instant now);
    // Stops, once an OB-UDPST client has been told of the last sub-interval.
    void conclude(Instant now);
    void on_peer_stop(TestAction action, Instant now);
    void finish(Instant now);
    void wake_by(Instant time) { alarm_.set_no_later_than(time); }

    // Marks what this end sends from now on.
    virtual void mark_stop(TestAction action, Instant now) = 0;
    // Called whenever the alarm rings while the test runs.
    virtual void on_tick(Instant /*now*/) {}
    // How long to go on after the peer's stop.
    [[nodiscard]] virtual Duration linger() const = 0;
    [[nodiscard]] virtual Fault silence_fault() const = 0;
    // For how long the peer has told of no load arriving.
    [[nodiscard]] virtual Duration load_silence() const { return {}; }

    Network& network_;
    const Session& session_;
    Owner& owner_;
    FlowRecord& record_;
    std::unique_ptr<Search> search_;
    std::optional<ModelEvaluator> evaluator_;  // in a model-based test, at the end that sees the marks
    State state_ = State::running;
    bool load_crossed_ = false;
    unsigned largest_sent_ = least_mtu;  // so far; every PDU but Load fits the least MTU
    Instant started_{};
    Instant stopped_at_ = never;
    Instant heard_{};                      // the peer's last valid PDU, or the start
    std::optional<Silence> last_silence_;  // the silence that ended the test

private:
    void on_alarm(Instant now);
    void time_out(Instant now);
    void detach();
    [[nodiscard]] bool sends() const { return is_server() == (spec().direction == Direction::down); }
    void note_port_use();
    void blame_own_stall(Instant now);

    Alarm alarm_;
    std::uint64_t earlier_upsets_ = network_.port_info().upsets;
    Instant deadline_ = never;       // when the present state times out
    Instant first_started_ = never;  // not reset by start_over()
    Instant probed_{};
    Instant last_load_{};  // the end of the last trial within the duration
    Duration lateness_{};
    bool is_stable_ = false;
    std::optional<Duration> first_round_trip_;
    std::optional<Fault> error_;
};

Fault invalid_values_fault(const Session& session, const std::string& absurdity);

Fault stall_fault(Duration stall);
Fault timeout_fault(Code code, const Session& session);

// What both ends say when the handshake passed and the first load did not.
Fault black_hole_fault(const Session& session);

}  // namespace loadline
