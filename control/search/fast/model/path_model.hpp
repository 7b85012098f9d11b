// What the search knows of the path apart from its capacity: round trip, jitter, loss and buffer.
#pragma once

#include "control/search/fast/model/random_loss.hpp"

namespace loadline::fast {

// While the load only rises, a queue of ours cannot shrink, so any fall of the delay is jitter.
class DelayFall {
public:
    void observe(const Reading& trial) {
        highest_ = std::max(highest_, trial.least_delay);
        largest_ = std::max(largest_, highest_ - trial.least_delay);
    }
    [[nodiscard]] Seconds largest() const { return largest_; }

private:
    Seconds highest_{};
    Seconds largest_{};
};

class PathModel {
public:
    explicit PathModel(unsigned ce_threshold) : ce_threshold_(ce_threshold) {}

    // For every trial, even an empty one.
    void on_feedback(const Feedback& trial);
    void observe(const Reading& trial, const Reading& before);
    // A climb or a probe reports jitter, a rate that was carried, or a full line.
    void on_jitter(Seconds fall);
    void on_carried(BitRate rate) { loss_.on_carried(rate); }
    void on_full() { loss_.on_full(); }

    [[nodiscard]] Duration rtt() const { return rtt_; }
    [[nodiscard]] Seconds jitter() const { return jitter_; }
    [[nodiscard]] bool has_jitter() const { return jitter_ > delay_rounding; }
    // A delay up to this may be no queue at all.
    [[nodiscard]] Seconds delay_noise() const { return delay_rounding + jitter_; }
    [[nodiscard]] bool has_queue(const Reading& trial) const { return trial.least_delay > delay_noise(); }
    // By how much a trial's longest delay usually passes its shortest.
    [[nodiscard]] Seconds delay_spread() const { return delay_spread_; }
    // The most that the queue has been seen to hold.
    [[nodiscard]] Bits depth() const { return depth_; }
    // The queue at which CE marks passed --ce-threshold, if they ever did.
    [[nodiscard]] std::optional<Seconds> marking_delay() const { return marking_delay_; }

    [[nodiscard]] const RandomLoss& loss() const { return loss_; }
    // What left the bottleneck, before random loss took its share.
    [[nodiscard]] BitRate passed(const Reading& trial) const { return trial.received / (1 - loss_.ratio()); }

private:
    void observe_loss(const Reading& trial, const Reading& before);

    unsigned ce_threshold_;
    Duration rtt_ = Duration::max();
    Seconds jitter_{};
    Seconds delay_spread_{};
    RandomLoss loss_;
    std::deque<BitRate> carried_;  // the rates that the last trials carried
    RateLog arrivals_{BitRate{}};
    Instant arrivals_end_{};  // the sum of the trials' lengths
    Bits depth_;
    std::optional<Seconds> marking_delay_;
};

}  // namespace loadline::fast
