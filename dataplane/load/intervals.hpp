// Cuts one flow's counts into trials and sub-intervals, and amends those that closed before their loss
// showed.
#pragma once

#include "dataplane/load/delay_histogram.hpp"
#include "dataplane/load/reports.hpp"
#include "dataplane/load/segment.hpp"

namespace loadline {

class Intervals {
public:
    // How many closed sub-intervals can be amended. Even the shortest then span more than the longest Tmax.
    static constexpr std::uint32_t closed_kept = 64;

    struct Lengths {
        Duration trial{};
        Duration sub_interval{};
    };
    // What the flow's receiver knows at a cut.
    struct Standing {
        std::uint64_t next_sequence = 0;
        Instant last_arrival{};
        Instant last_sent{};
        std::optional<Duration> min_delay;
        std::optional<Duration> min_rtt;
        bool ecn_bleached = false;
    };
    // Packets that are missing between two arrivals.
    struct Hole {
        std::uint64_t first_sequence = 0;
        std::uint64_t packets = 0;
        Instant before{};
        Instant after{};
    };

    Intervals(FlowId flow, Lengths lengths, std::uint64_t first_sequence, ReportSink& reports)
        : lengths_(lengths),
          flow_(flow),
          reports_(reports),
          first_sequence_(first_sequence),
          trial_first_sequence_(first_sequence) {
        histogram_ = histograms_.data();
    }
    Intervals(const Intervals&) = delete;
    Intervals& operator=(const Intervals&) = delete;

    // With the flow's first packet. The first sub-interval of its test starts at `origin`.
    void start(Instant origin, Instant arrival);
    [[nodiscard]] bool has_started() const { return next_cut_ != never; }
    [[nodiscard]] std::uint32_t index() const { return interval_.index; }
    [[nodiscard]] Instant origin() const { return interval_.start - interval_.index * lengths_.sub_interval; }
    // The length of sub-intervals changes only during the first.
    void retime(Lengths lengths);
    [[nodiscard]] const Lengths& lengths() const { return lengths_; }

    // Delays are counted as offsets from a base, which follows their minimum from one sub-interval to the
    // next.
    void set_base(Duration delay) { base_ = delay; }
    [[nodiscard]] Duration base() const { return base_; }
    [[nodiscard]] DelayHistogram* histogram() { return histogram_; }

    // The segment's delays are in the histogram already.
    void add(const Segment& segment) { segment_ += segment; }
    void add_delay(Duration delay) {
        const Duration offset = delay - base_;
        segment_ += {.samples = 1, .least = offset, .most = offset, .sum = offset};
        histogram_->add(offset);
    }
    void add(std::uint64_t Counts::*field, std::uint64_t packets);
    void add_loss(const Hole& hole);
    // For a packet that was counted as lost, and has come after all.
    void cancel_loss(std::uint64_t sequence);
    // An RTT that a stall may have lengthened is left out of the sub-interval.
    void add_rtt(Duration rtt, bool is_timed);
    void note_new_minimum() { trial_.new_minimum = true; }
    void note_events_lost() { trial_.events_lost = true; }

    [[nodiscard]] Instant next_cut() const { return next_cut_; }
    // Closes and reports the trial or the sub-interval that ends at next_cut(), or both.
    void cut(const Standing& standing);

    // Fills in the counts.
    void finish(ReceiverTotals& totals);

private:
    struct ClosedInterval {
        std::uint64_t next_sequence = 0;
        std::int64_t amendment = 0;  // an unreported correction to its loss
    };

    [[nodiscard]] Instant interval_end() const { return interval_.start + lengths_.sub_interval; }
    ClosedInterval& closed(std::uint32_t index) { return closed_[index % closed_kept]; }
    std::uint64_t backdate(const Hole& hole);
    void fold_segment();
    void cut_trial(const Standing& standing);
    void cut_sub_interval(const Standing& standing);
    void report_amendments();

    Segment segment_;  // folded into the trial and the sub-interval when either is cut
    Instant next_cut_ = never;
    Duration base_{};
    DelayHistogram* histogram_ = nullptr;

    Lengths lengths_;
    FlowId flow_;
    ReportSink& reports_;
    std::uint64_t first_sequence_;
    std::uint64_t trial_first_sequence_;
    Instant trial_start_{};
    Instant trial_end_{};
    Instant sent_before_trial_ = Instant::min();
    std::optional<double> send_gap_s_;       // between packets, in the last trial that had any
    std::uint64_t spare_cancellations_ = 0;  // late packets for which their trial had no loss left
    TrialReport trial_;
    SubIntervalReport interval_;
    Counts totals_;
    std::array<ClosedInterval, closed_kept> closed_{};
    std::array<DelayHistogram, 2> histograms_;
};

}  // namespace loadline
