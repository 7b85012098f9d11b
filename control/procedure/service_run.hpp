// Streams at fixed rates for a set time, summed as they run, and started anew if their far end restarts.
#pragma once

#include <deque>

#include "control/analysis/service_tally.hpp"
#include "control/procedure/far_end.hpp"

namespace loadline {

class ServiceRun {
public:
    struct Config {
        std::vector<Stream> streams;
        Duration duration{};
        Framing framing;
        bool has_one_clock = false;
        bool resumes = false;  // once it has begun, no failure ends it
        std::function<void(const Event&)> on_event = [](const Event&) {};
    };

    explicit ServiceRun(Config config);
    ServiceRun(const ServiceRun&) = delete;
    ServiceRun& operator=(const ServiceRun&) = delete;

    [[nodiscard]] PhaseOrder next_phase(WallTime now);
    void follow(const Progress& news, WallTime now);
    // Returns the fault that ends the run early, if there is one.
    std::optional<Fault> take(const PhaseOutcome& outcome, WallTime now);

    [[nodiscard]] bool is_done() const { return is_done_; }
    // One for each stream. Until the run is done, they are of the time so far.
    [[nodiscard]] std::vector<ServiceFigures> figures() const;
    [[nodiscard]] RunningTotals totals() const;
    // In seconds from the start.
    [[nodiscard]] Number end_of_last_cut(bool only_outages) const;

private:
    struct Part {
        Stream stream;
        ServiceTally tally;
        ServiceFigures doubts{};  // only its reasons
    };

    [[nodiscard]] double elapsed_s(WallTime now) const { return start_ ? to_seconds(now - *start_) : 0; }
    [[nodiscard]] double covered_s() const;
    void tell(double start_s, Event event) const;
    void end_gap(double end_s);
    void end_streams(const PhaseOutcome& outcome, WallTime now);

    Config config_;
    std::deque<Part> parts_;
    std::optional<WallTime> start_;
    double phase_start_s_ = 0;
    double end_s_ = 0;              // once it is done
    std::optional<EventKind> gap_;  // between two phases
    bool is_done_ = false;
};

}  // namespace loadline
