// The end that sends load: follows Status PDUs, and keeps the sender's record and what the receiver reports.
#pragma once

#include "control/connection/flow_end.hpp"
#include "control/connection/return_queue.hpp"
#include "control/search/fast/model/rate_log.hpp"

namespace loadline {

class SendingEnd final : public FlowEnd {
public:
    SendingEnd(Network& network, const Session& session, Owner& owner, FlowRecord& record,
               std::unique_ptr<Search> search);

    // A client starts at `assigned`, and a server where its search does.
    void activate(const SendingRate& assigned, Duration round_trip, Instant now);
    void on_report(const Report& report, Instant now) override;
    void on_status(const Status& status, Instant arrival, Instant now) override;
    [[nodiscard]] bool sets_size() const override { return true; }
    void on_resized(Instant now) override;

private:
    [[nodiscard]] Schedule schedule_for(const SendingRate& assigned) const;
    [[nodiscard]] Schedule schedule_for(Rate rate) const;
    void keep_to(const Schedule& schedule, Instant now);
    void note_sizes(const Schedule& schedule);
    void follow_search(Instant now);
    void follow_server(const SendingRate& assigned, Instant now);
    void echo(const Status& status, Instant arrival, std::uint32_t ahead);
    void evaluate(const Feedback& trial, Instant now);
    void dither();
    void take_step(Instant now);
    void watch_start(Instant now);
    void back_off(Instant now);
    void set_rate(Rate rate, Instant now);
    [[nodiscard]] double offered_bps(const Feedback& trial, Instant now) const;
    void note_trial(const Status& status, const Feedback& trial);
    void note_silence(const Feedback& trial, std::uint32_t trials);
    void note_sub_interval(const Status& status, Instant now);
    [[nodiscard]] Instant status_overdue_at() const;

    void mark_stop(TestAction action, Instant now) override;
    void on_tick(Instant now) override;
    [[nodiscard]] Duration linger() const override;
    [[nodiscard]] Fault silence_fault() const override;
    [[nodiscard]] Duration load_silence() const override { return silent_trials_ * spec().search.trial; }

    SenderRecord& sent_;
    ReceiverRecord& reported_;
    Duration round_trip_{};
    std::uint32_t last_status_ = 0;
    Duration longest_status_gap_{};  // between consecutive Status PDUs
    bool status_missed_ = false;
    unsigned backoffs_ = 0;            // "w" of RFC 9097 8.1
    std::unique_ptr<Search> backoff_;  // a client's, while Status PDUs are overdue
    Rate rate_;
    Rate top_rate_;  // the highest so far
    fast::RateLog offers_{fast::BitRate{}};
    ReturnQueue return_queue_;
    SendingRate assigned_;
    Instant step_due_ = never;
    std::uint32_t silent_trials_ = 0;  // consecutive trials that were empty or unreported
    Counts trial_sums_;
    GoodTrials good_trials_;
};

}  // namespace loadline
