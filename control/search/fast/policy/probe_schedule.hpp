// When a hold probes for more capacity, and by how much.
#pragma once

#include "control/search/fast/policy/hold.hpp"
#include "control/search/fast/policy/pulse.hpp"

namespace loadline::fast {

// A probe of this step adds 12 ms to a full line's queue, which is clear of the noise of most lines.
inline constexpr double confirming_step = 0.25;

// Probes have three aims in turn: to confirm that the line is full, to show any other traffic in its queue,
// and to notice a capacity that rises.
class ProbeSchedule {
public:
    ProbeSchedule(const SearchConfig& config, const PathModel& path, const LossBudget& budget)
        : config_(config), path_(path), budget_(budget) {}

    // A climb has ended at `capacity`. The hold before it, if any, was at `left`.
    void on_hold(BitRate capacity, BitRate left, Instant now);
    void on_new_level(Instant now);
    // The line is full without a probe's help.
    void on_standing_queue(const Hold& hold, const Reading& trial, Instant now);
    void on_abandoned(Instant now);
    // Tells the hold what the probe found, and sets the time of the next.
    void on_resisted(Hold& hold, const Pulse& probe, const Pulse::Outcome& outcome, const Reading& trial,
                     Instant now);
    void on_climb() { is_confirmed_ = false; }

    // Call this once for each trial in which a probe could start.
    bool is_due(const Hold& hold, const Reading& trial, Instant now);
    [[nodiscard]] double step(const Hold& hold, const Reading& trial) const;
    // After a probe that got through: the step of a larger one, or nothing if the line is surely faster.
    [[nodiscard]] std::optional<double> step_to_make_sure(const Pulse& probe) const;
    [[nodiscard]] bool is_confirmed(const Hold& hold, const Reading& trial) const;

private:
    [[nodiscard]] Seconds overload_to_show_others(const Hold& hold, const Reading& trial) const;
    [[nodiscard]] bool seeks_others(const Hold& hold, const Reading& trial) const;

    const SearchConfig& config_;
    const PathModel& path_;
    const LossBudget& budget_;
    Instant next_{};
    // The line was full twice, so a small probe that gets through may only have met a saved burst.
    bool is_confirmed_ = false;
    Seconds overload_{};  // what resisted probes added to the queue, as a root sum of squares
    unsigned waited_trials_ = 0;
};

}  // namespace loadline::fast
