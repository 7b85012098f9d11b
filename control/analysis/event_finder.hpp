// Finds a long stream's events in its seconds: outages, bursts of loss, reordering and steps in the delay.
#pragma once

#include "control/result/progress.hpp"

namespace loadline {

// How an evenly paced stream sends.
struct Pace {
    double packet_s = 0;   // the mean time between two packets
    double longest_s = 0;  // the same after the largest of a mix
    double trickle_s = 0;  // the same while the far end is silent
};

// A time in which nothing got through. Times count from the stream's start.
struct Cut {
    double start_s = 0;
    double duration_s = 0;
    double least_s = 0, most_s = 0;  // bounds on the true duration
    double sent_end_s = 0;           // when its last lost packet was sent, by the sender's clock
    bool is_outage = false;          // long enough to be no chance loss
};

class EventFinder {
public:
    using Sink = std::function<void(double start_s, Event event)>;

    EventFinder(Pace pace, bool has_one_clock) : pace_(pace), has_one_clock_(has_one_clock) {}

    // Returns the cuts that ended in the second. Those that the tester's own drops explain are left out.
    std::vector<Cut> take(const StreamInterval& second, const Sink& sink);
    // Ends the events that are still open.
    void flush(const Sink& sink);

private:
    struct Spell {
        double start_s = 0, end_s = 0;
        std::uint64_t packets = 0;
    };

    [[nodiscard]] Cut cut_of(const LossRun& run) const;
    void watch_delay(const SubInterval& second, const Sink& sink);
    void end_loss(const Sink& sink);
    void end_reordering(const Sink& sink);

    Pace pace_;
    bool has_one_clock_;
    Spell loss_, reordering_;
    std::optional<Spell> short_cuts_;  // the span of those within `loss_`
    // The tester's part in the seconds since the last whole one.
    std::uint64_t local_drops_ = 0;
    double stall_s_ = 0;
    bool are_drops_known_ = true;

    struct Level {
        double start_s = 0, one_way_s = 0;
        Number round_trip_s;
    };
    std::optional<Level> level_, new_level_;
};

}  // namespace loadline
