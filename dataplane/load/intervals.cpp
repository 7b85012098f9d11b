#include "dataplane/load/intervals.hpp"

#include <cmath>

namespace loadline {
namespace {

// The gap between packets, as measured over a trial, may be this far from its mean over a longer time.
constexpr double send_gap_error = 1.1;
// This share of a gap keeps a packet that was due exactly at a sub-interval's end out of it, whatever the
// rounding.
constexpr double due_rounding = 1e-6;

}  // namespace

void Intervals::start(Instant origin, Instant arrival) {
    const Duration elapsed = std::max(arrival - origin, Duration::zero());
    interval_.index = static_cast<std::uint32_t>(elapsed / lengths_.sub_interval);
    interval_.start = origin + interval_.index * lengths_.sub_interval;
    // The trials of a test's flows end together, so that one search can take them as one.
    trial_start_ = origin + elapsed / lengths_.trial * lengths_.trial;
    trial_end_ = trial_start_ + lengths_.trial;
    next_cut_ = std::min(trial_end_, interval_end());
}

void Intervals::retime(Lengths lengths) {
    lengths_.trial = lengths.trial;
    if (interval_.index == 0) lengths_.sub_interval = lengths.sub_interval;
    if (has_started()) next_cut_ = std::min(trial_end_, interval_end());
}

void Intervals::add(std::uint64_t Counts::*field, std::uint64_t packets) {
    trial_.counts.*field += packets;
    interval_.counts.*field += packets;
    totals_.*field += packets;
}

void Intervals::add_loss(const Hole& hole) {
    add(&Counts::lost, hole.packets);
    if (hole.before < interval_.start) interval_.counts.lost -= backdate(hole);
}

// Gives closed sub-intervals the lost packets that were due in them, and returns how many that was. The
// packets are spread evenly between the two arrivals, unless that is slower than the last sending rate: a
// sender stops or backs off in an outage, so its losses are at the start.
std::uint64_t Intervals::backdate(const Hole& hole) {
    double gap_s = to_seconds(hole.after - hole.before) / static_cast<double>(hole.packets + 1);
    if (send_gap_s_ > 0 && gap_s > *send_gap_s_ * send_gap_error) gap_s = *send_gap_s_;
    std::uint64_t moved = 0;
    for (std::uint32_t age = std::min(interval_.index, closed_kept); age > 0; --age) {
        const Instant end = interval_.start - (age - 1) * lengths_.sub_interval;
        if (end <= hole.before) continue;
        const double due = std::min(std::ceil(to_seconds(end - hole.before) / gap_s - due_rounding) - 1,
                                    static_cast<double>(hole.packets));
        const std::uint64_t before_end = std::max(static_cast<std::uint64_t>(std::max(due, 0.0)), moved);
        ClosedInterval& interval = closed(interval_.index - age);
        interval.amendment += static_cast<std::int64_t>(before_end - moved);
        interval.next_sequence = hole.first_sequence + before_end;
        moved = before_end;
    }
    return moved;
}

void Intervals::cancel_loss(std::uint64_t sequence) {
    const auto take_one = [](Counts& counts) { counts.lost -= counts.lost != 0 ? 1 : 0; };
    take_one(totals_);
    ++spare_cancellations_;

    // The sub-interval that recorded the loss is the first that closed with the gap behind it.
    const std::uint32_t oldest = interval_.index - std::min(interval_.index, closed_kept);
    std::uint32_t index = interval_.index;
    while (index > oldest && sequence < closed(index - 1).next_sequence) --index;
    if (index == interval_.index) {
        take_one(interval_.counts);
    } else {
        --closed(index).amendment;
    }
}

void Intervals::add_rtt(Duration rtt, bool is_timed) {
    trial_.rtt = rtt;
    if (is_timed) interval_.rtt.add(rtt);
}

void Intervals::fold_segment() {
    const Segment segment = std::exchange(segment_, {});
    add(&Counts::received, segment.received);
    add(&Counts::ip_bytes, segment.ip_bytes);
    if (segment.samples == 0) return;
    const Duration sum_over_min = segment.sum - segment.least * static_cast<std::int64_t>(segment.samples);
    const DelayRange range{.count = segment.samples,
                           .min = base_ + segment.least,
                           .max = base_ + segment.most,
                           .sum_over_min = static_cast<double>(sum_over_min.count())};
    trial_.delay += range;
    interval_.delay += range;
}

void Intervals::cut(const Standing& standing) {
    fold_segment();
    if (next_cut_ == interval_end()) cut_sub_interval(standing);
    if (next_cut_ == trial_end_) cut_trial(standing);
    next_cut_ = std::min(trial_end_, interval_end());
}

void Intervals::cut_trial(const Standing& standing) {
    // The first trial has no packet before it, so it keeps its nominal length, as does an empty one.
    const bool is_first = trial_first_sequence_ == first_sequence_;
    const Instant end = trial_.counts.received == 0 || is_first ? trial_end_ : standing.last_arrival;
    trial_.length = end > trial_start_ ? end - trial_start_ : lengths_.trial;
    trial_.last_arrival = standing.last_arrival;
    trial_.min_delay = standing.min_delay;
    trial_.min_rtt = standing.min_rtt;
    trial_.highest_sequence = standing.next_sequence - 1;
    trial_.ecn_bleached = standing.ecn_bleached;
    // A late packet cancels loss in the trial in which it comes, or else in a later one, so that a search
    // which has been told of a gap is also told that it closed.
    const std::uint64_t cancelled = std::min(trial_.counts.lost, spare_cancellations_);
    trial_.counts.lost -= cancelled;
    spare_cancellations_ -= cancelled;
    if (const std::uint64_t packets = standing.next_sequence - trial_first_sequence_; packets != 0) {
        if (sent_before_trial_ != Instant::min())
            send_gap_s_ = to_seconds(standing.last_sent - sent_before_trial_) / static_cast<double>(packets);
        sent_before_trial_ = standing.last_sent;
        trial_.send_gap_s = send_gap_s_.value_or(0);
    }
    report_amendments();
    const bool events_lost = !reports_.push({flow_, trial_}) && trial_.events_lost;

    trial_start_ = trial_.counts.received == 0 ? trial_end_ : standing.last_arrival;
    trial_end_ += lengths_.trial;
    trial_first_sequence_ = standing.next_sequence;
    trial_ = {.events_lost = events_lost};
}

void Intervals::cut_sub_interval(const Standing& standing) {
    DelayHistogram* spare = &histograms_[histogram_ == histograms_.data() ? 1 : 0];
    report_amendments();
    interval_.ends_in_silence = next_cut_ - standing.last_arrival > lengths_.trial;
    interval_.histogram_base = base_;
    if (!spare->lent()) {
        interval_.histogram = histogram_;
        histogram_->lend();
    }
    if (!reports_.push({flow_, interval_}) && interval_.histogram != nullptr) {
        interval_.histogram->give_back();
        interval_.histogram = nullptr;
    }
    if (interval_.histogram != nullptr) {
        histogram_ = spare;
    } else {
        for (int bin = 1 - DelayHistogram::side; bin < DelayHistogram::side; ++bin) histogram_->take(bin);
    }
    if (interval_.delay.count != 0) base_ = interval_.delay.min;
    closed(interval_.index) = {.next_sequence = standing.next_sequence};

    interval_ = {.index = interval_.index + 1, .start = interval_end()};
}

void Intervals::report_amendments() {
    const auto kept = std::min(interval_.index, closed_kept);
    for (std::uint32_t index = interval_.index - kept; index < interval_.index; ++index) {
        std::int64_t& packets = closed(index).amendment;
        if (packets != 0 && reports_.push({flow_, LossAmendment{index, packets}})) packets = 0;
    }
}

void Intervals::finish(ReceiverTotals& totals) {
    fold_segment();
    report_amendments();
    totals.counts = totals_;
    totals.unclosed = interval_.counts;
}

}  // namespace loadline
