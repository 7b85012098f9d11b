// loadline's own search (TR-471 R-15). docs/method.md describes it, and its parts are in fast/.
#pragma once

#include "control/search/fast/policy/doubling.hpp"
#include "control/search/fast/policy/hold.hpp"
#include "control/search/fast/policy/pulse.hpp"

namespace loadline {

class FastSearch final : public Search {
public:
    explicit FastSearch(const SearchConfig& config);
    // Its parts refer to each other.
    FastSearch(const FastSearch&) = delete;
    FastSearch& operator=(const FastSearch&) = delete;
    ~FastSearch() override = default;

    void on_feedback(const Feedback& feedback, Instant now) override;
    void on_lost_status(Instant now) override;
    [[nodiscard]] Rate rate() const override;
    [[nodiscard]] ClimbEnd climb_end() const override;

private:
    using Reading = fast::Reading;
    using Pulse = fast::Pulse;
    enum class State : std::uint8_t { starting, doubling, pulsing, holding, probing };

    void on_empty_trial(Duration length, Instant now);
    void resume(const Reading& trial, Instant now);

    void start_climb(double from_bps, const Reading& trial, Instant now);
    [[nodiscard]] double climb_step(double from_bps) const;
    void double_up(const Reading& trial, Instant now);
    void pulse_up(const Reading& trial, Instant now);
    void note_rise(double carried_bps);

    void start_hold(double capacity_bps, ClimbEnd cause, const Reading& trial, Instant now);
    void hold(const Reading& trial, Instant now);
    void return_to_hold(Duration until_probe, const Reading& trial, Instant now);

    bool takes_turn();
    [[nodiscard]] double sharing_overload_s2() const;
    [[nodiscard]] bool seeks_sharing() const;
    void probe(const Reading& trial, Instant now);
    void on_resisted_probe(const Pulse::Outcome& outcome, const Reading& trial, Instant now);
    [[nodiscard]] double probe_step(const Reading& trial) const;
    [[nodiscard]] bool is_confirmed(const Reading& trial) const;
    [[nodiscard]] bool is_faint(const Reading& trial) const;

    void start_pulse(State state, double base_bps, double step, const Reading& trial, Instant now);
    void end_pulse(Instant now);
    void offer(double rate_bps, Instant now);
    [[nodiscard]] double capacity_bps() const { return hold_ ? hold_->capacity_bps() : carried_bps_; }
    [[nodiscard]] bool is_at_limit(double rate_bps) const;

    SearchConfig config_;
    State state_ = State::starting;
    fast::RateLog offers_;
    fast::Line line_;
    fast::LossBudget loss_budget_;
    std::optional<fast::Doubling> doubling_;
    std::optional<Pulse> pulse_;
    std::optional<fast::Hold> hold_;
    Reading last_;
    double carried_bps_;       // by the climb
    double overloads_s2_ = 0;  // the sum of the squared times by which resisted probes overloaded the line
    unsigned waited_trials_ = 0;
    double left_bps_ = 0;  // the capacity of the hold that it last left for a climb
    Instant next_probe_{};
    std::optional<double> loss_at_overflow_;  // the random loss that was known when a probe last overflowed
    // The line was full twice, so a small probe that gets through may only have met a saved burst.
    bool is_confirmed_ = false;
    bool was_silent_ = false;
    ClimbEnd climb_end_ = ClimbEnd::none;
    unsigned unanswered_ = 0;  // rises in a row that brought neither more nor any resistance
};

}  // namespace loadline
