// Sums one direction of a service second by second, in a fixed space. docs/services.md defines the
// statistics.
#pragma once

#include "control/analysis/delay_tally.hpp"
#include "control/analysis/event_finder.hpp"

namespace loadline {

// A step's figures, and what a verdict needs beside them.
struct ServiceFigures {
    ServiceStep step;
    // What is left of these once the tester's own stalls and bursts are taken off.
    Number least_loss, least_delay_s, least_jitter_s;
    Number delivered;  // the share of what was sent in available time that arrived in it
    double least_outage_s = 0, most_outage_s = 0;
    double longest_blind_s = 0;  // in which the tester could have seen no outage
    std::optional<Cut> first_outage, last_outage, last_cut;
    std::string not_offered;     // why the load was less than ordered, if it was
    std::string not_as_ordered;  // why no verdict can stand
    std::string doubt_on_loss;   // why the loss may be the tester's
    std::string blocked;         // why none of the load crossed
};

class ServiceTally {
public:
    ServiceTally(Pace pace, bool has_one_clock, EventFinder::Sink sink);

    // A stream starts so far into the run. Any time since the last one was not measured.
    void begin(double offset_s);
    void add(const StreamInterval& second);
    // The line passed nothing from `start_s` of the stream until `end_s`, and no packet came to time that.
    void add_open_outage(double start_s, double end_s);
    void end();

    // Time up to `duration_s` that has no figures counts as not measured.
    [[nodiscard]] ServiceFigures figures(double duration_s) const;
    // The run's seconds that have been summed or written off.
    [[nodiscard]] double covered_s() const { return offset_s_ + next_s_ - silent_; }
    // Only its counts and its cuts.
    [[nodiscard]] const ServiceFigures& so_far() const { return figures_; }

private:
    struct Sums {
        double seconds = 0, short_seconds = 0, due = 0, sent = 0;
        double arrived = 0, missing = 0, excusable = 0;
        double ir_mbit = 0;
        Number min_ir_mbps, max_ir_mbps, min_delay_s, max_delay_s;
        double delay_sum_s = 0, delay_samples = 0;
        DelayTally delays, least_delays;

        Sums& operator+=(const Sums& other);
    };

    void note_cut(const Cut& cut);
    void amend_first_second(const Cut& cut);
    void settle_silence(bool was_outage);
    void count(const StreamInterval& second, double outage_s);
    // The sums that the next second belongs to, by Y.1563's rule of ten seconds. Null for unavailable time.
    Sums* sums_for(bool is_severe);
    void add_delay(const StreamInterval& second, Sums& sums, TimelinePoint& point);
    double least_delay_in(const SubInterval& second);
    void add_point(const TimelinePoint& point);

    Pace pace_;
    bool has_one_clock_;
    EventFinder::Sink sink_;
    EventFinder finder_;
    ServiceFigures figures_;
    double offset_s_ = 0;
    double next_s_ = 0;  // the start of the stream's next second
    double silent_ = 0;  // the seconds before that in which nothing arrived, until their cause is known

    Sums available_;
    Sums undecided_;  // a run of seconds that will change the state if it reaches ten
    bool is_available_ = true;
    Number base_delay_s_;
    // Between two clocks: the least round trip, and the one-way delay that goes with it.
    Number least_rtt_s_, floor_s_;
    double point_length_s_ = 1;
};

}  // namespace loadline
