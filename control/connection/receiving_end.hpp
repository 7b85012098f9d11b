// The end that receives load: keeps the record, sends Status PDUs, and on a server assigns the rate.
#pragma once

#include "control/connection/drop_claims.hpp"
#include "control/connection/flow_end.hpp"
#include "control/connection/rate_police.hpp"
#include "control/connection/status_repeats.hpp"

namespace loadline {

class ReceivingEnd final : public FlowEnd {
public:
    // The receiver is in place from here on, since load may overtake the Activation Response.
    ReceivingEnd(Network& network, const Session& session, Owner& owner, FlowRecord& record,
                 std::unique_ptr<Search> search);

    // The session's spec is now final, and the timers run.
    void activate(Instant now);
    void on_report(const Report& report, Instant now) override;
    [[nodiscard]] bool sets_size() const override { return is_server(); }
    void on_resized(Instant now) override { resized_at_ = now; }

    // What a server wants its client to send now.
    [[nodiscard]] SendingRate assigned_rate() const;

private:
    void on_trial(const TrialReport& trial, Instant now);
    void on_sub_interval(const SubIntervalReport& report, Instant now);
    void on_fragments(const FragmentReport& report, Instant now);
    void on_amendment(const LossAmendment& amendment, Instant now);
    void file_loss_runs(bool is_final);
    void settle(Instant now);
    void on_totals(const ReceiverTotals& totals, Instant now);
    void police(const Feedback& trial, Instant now);
    void send_status(Instant now);
    [[nodiscard]] Route status_route() const;

    void mark_stop(TestAction action, Instant now) override;
    void on_tick(Instant now) override;
    [[nodiscard]] Duration linger() const override;
    [[nodiscard]] Fault silence_fault() const override;

    ReceiverRecord& measured_;
    DropClaims claims_;
    std::size_t silent_intervals_ = 0;  // the latest sub-intervals, whose loss the next packet will show
    bool active_ = false;
    bool reordering_seen_ = false;
    Instant resized_at_ = never;
    Instant last_fragment_{};
    Instant measured_until_{};
    Counts tail_;
    std::vector<LossRunReport> loss_runs_;  // whose sub-interval has yet to close
    std::uint64_t untold_loss_ = 0;         // added to sub-intervals that Status PDUs have already given
    Status status_;
    TrialReport last_trial_;
    StatusRepeats repeats_;
    Duration return_wait_{};  // how long the last echoed Status PDU queued on its way
    GoodTrials good_trials_;
    std::uint32_t trials_ = 0;
    std::optional<Instant> status_due_;  // while a Status PDU waits for its turn, or for other flows' trials
    RatePolice police_;
};

}  // namespace loadline
