// loadline's own search (TR-471 R-15), which docs/method.md describes. This is its state machine. fast/model
// has what it learns of the path, and fast/policy what it sends in each state.
#pragma once

#include "control/search/fast/policy/doubling.hpp"
#include "control/search/fast/policy/probe_schedule.hpp"

namespace loadline {

class FastSearch final : public Search {
public:
    enum class State : std::uint8_t { starting, doubling, pulsing, holding, competing, probing, backing_off };

    explicit FastSearch(const SearchConfig& config);
    // Not copyable, since the members refer to each other.
    FastSearch(const FastSearch&) = delete;
    FastSearch& operator=(const FastSearch&) = delete;
    ~FastSearch() override = default;

    void on_feedback(const Feedback& feedback, Instant now) override;
    void on_lost_status(Instant now) override;
    [[nodiscard]] Rate rate() const override;
    [[nodiscard]] ClimbEnd climb_end() const override;
    [[nodiscard]] State state() const { return state_; }

private:
    using BitRate = fast::BitRate;
    using Reading = fast::Reading;
    using Pulse = fast::Pulse;

    void on_empty_trial(Duration length, Instant now);
    void resume(const Reading& trial, Instant now);

    void start_climb(BitRate from, const Reading& trial, Instant now);
    [[nodiscard]] double climb_step(BitRate from) const;
    void double_up(const Reading& trial, Instant now);
    void pulse_up(const Reading& trial, Instant now);
    void on_rise(BitRate carried);

    void start_hold(BitRate capacity, ClimbEnd cause, const Reading& trial, Instant now);
    void hold(const Reading& trial, Instant now);
    void keep_holding(const Reading& trial, Instant now);
    void probe(const Reading& trial, Instant now);

    void start_pulse(State state, BitRate base, double step, const Reading& trial, Instant now);
    void end_pulse(Instant now);
    void offer(BitRate rate, Instant now);
    [[nodiscard]] BitRate capacity() const { return hold_ ? hold_->line().capacity() : carried_; }
    [[nodiscard]] bool is_at_limit(BitRate rate) const;

    SearchConfig config_;
    State state_ = State::starting;
    fast::RateLog offers_;
    Reading last_;
    fast::PathModel path_;
    fast::DelayFall delay_fall_;  // in the present climb
    fast::LossBudget budget_;
    fast::ProbeSchedule probes_;
    std::optional<fast::Doubling> doubling_;
    std::optional<Pulse> pulse_;
    std::optional<fast::Hold> hold_;
    BitRate carried_;  // the most that the climb has carried
    BitRate left_;     // the capacity of the last hold that gave way to a climb
    ClimbEnd climb_end_ = ClimbEnd::none;
    unsigned unanswered_ = 0;  // rises in a row that brought neither more rate nor congestion
};

}  // namespace loadline
