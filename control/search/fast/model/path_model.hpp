// What the search has learnt of the line, apart from its capacity.
#pragma once

#include "control/search/fast/model/reading.hpp"

namespace loadline::fast {

// Loss and delay are the line's own only if the line had room when they happened. That shows later, when it
// carries more. So they stay in doubt until then, and are forgotten if it turns out to have been full.
class Line {
public:
    explicit Line(unsigned ce_threshold) : ce_threshold_(ce_threshold) {}

    // For every trial, even an empty one.
    void note(const Feedback& trial);
    void learn(const Reading& trial, const Reading& before);
    // While the load only rises a queue of ours cannot shrink, so any fall of the delay is jitter.
    void watch_for_jitter(const Reading& trial);
    void accept_jitter() { jitter_s_ = std::max(jitter_s_, fall_s_); }
    void forget_jitter() {
        highest_delay_s_ = 0;
        fall_s_ = 0;
    }
    // The line has carried this rate, so it had room for any less.
    void note_carried(double rate_bps);
    void forget_loss() { doubted_.clear(); }

    [[nodiscard]] Duration rtt() const { return rtt_; }
    // With the queue that the trial met.
    [[nodiscard]] double round_trip_s(const Reading& trial) const {
        return to_seconds(rtt_) + trial.least_delay_s;
    }
    [[nodiscard]] double jitter_s() const { return jitter_s_; }
    // By how much a trial's longest delay usually passes its shortest.
    [[nodiscard]] double spread_s() const { return spread_s_; }
    [[nodiscard]] bool is_jittery() const;
    // A delay up to this may be no queue at all.
    [[nodiscard]] double delay_noise_s() const;
    [[nodiscard]] bool has_queue(const Reading& trial) const { return trial.least_delay_s > delay_noise_s(); }
    // The most that the queue has been seen to hold.
    [[nodiscard]] double depth_bits() const { return depth_bits_; }
    // The delay at which CE marks passed --ce-threshold, if they ever did.
    [[nodiscard]] std::optional<double> marking_delay_s() const { return marking_delay_s_; }

    [[nodiscard]] double random_loss() const;
    // How many packets chance may lose of so many, beyond the random loss.
    [[nodiscard]] double chance_loss(double packets, double maybe_late) const;
    // What left the bottleneck, before random loss took its share.
    [[nodiscard]] double passed_bps(const Reading& trial) const {
        return trial.received_bps / (1 - random_loss());
    }

private:
    struct Tally {
        double packets = 0;
        double lost = 0;
    };
    struct DoubtedLoss {
        Tally tally;
        double needed_bps = 0;  // to clear it
    };

    unsigned ce_threshold_;
    Duration rtt_ = Duration::max();
    double jitter_s_ = 0;
    double spread_s_ = 0;
    double highest_delay_s_ = 0;
    double fall_s_ = 0;
    Tally random_;
    std::deque<DoubtedLoss> doubted_;
    std::deque<double> carried_bps_;  // by the last trials
    RateLog arrivals_{0};
    Instant arrivals_end_{};  // by the sum of the trials' lengths
    double depth_bits_ = 0;
    std::optional<double> marking_delay_s_;
};

}  // namespace loadline::fast
