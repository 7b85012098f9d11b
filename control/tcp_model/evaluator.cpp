#include "control/tcp_model/evaluator.hpp"

#include <utility>

#include <fmt/core.h>

namespace loadline {
namespace {

// RFC 8337 7.3: reordering is harmless within a quarter of the window, or within this.
constexpr Duration harmless_lateness = 1ms;
// Less than this is the tester's own noise, and no queue.
constexpr Duration queue_noise = 50us;
// The growth steps for which a scan goes on after its first loss.
constexpr std::uint64_t steps_after_loss = 4;
// One slow round trip may be the host's doing, and so many in a row are the path's.
constexpr unsigned telling_trials = 3;
// A queue starts to drop at about the same place in each burst, to within one group of slowstart.
constexpr std::uint64_t tail_slack = 4;

double in_ms(Duration time) {
    return to_seconds(time) * 1e3;
}

}  // namespace

void ModelEvaluator::on_event(const PacketEvent& event) {
    if (decided_) return;
    settle(event.time);
    if (event.kind == PacketEvent::Kind::late) {
        on_late(event);
        return;
    }
    const Suspect suspect{.first = event.sequence,
                          .count = event.count,
                          .noticed = event.time,
                          .queue = event.queue,
                          .ce = event.kind == PacketEvent::Kind::ce};
    if (suspect.first > finding_.packets)
        suspects_.insert(std::ranges::upper_bound(suspects_, suspect.first, {}, &Suspect::first), suspect);
    highest_ = std::max(highest_, event.sequence + event.count - (suspect.ce ? 1 : 0));
}

// A packet that comes within the tolerance is no mark. One beyond it stays a suspect, or is a mark already.
void ModelEvaluator::on_late(const PacketEvent& event) {
    ++finding_.reordered;
    finding_.reordering_extent = std::max(finding_.reordering_extent, event.count);
    const auto holds_it = [&](const Suspect& each) {
        return !each.ce && event.sequence - each.first < each.count;
    };
    const auto suspect = std::ranges::find_if(suspects_, holds_it);
    if (suspect == suspects_.end() ||
        (event.count > stream_.target_window / 4 && event.time - suspect->noticed > harmless_lateness))
        return;
    Suspect after = *suspect;
    after.first = event.sequence + 1;
    after.count -= after.first - suspect->first;
    suspect->count = event.sequence - suspect->first;
    suspects_.insert(suspect + 1, after);
}

void ModelEvaluator::on_trial(const TrialReport& trial) {
    if (decided_) return;
    if (trial.events_lost) {
        on_evidence_lost();
        return;
    }
    highest_ = std::max(highest_, trial.highest_sequence);
    if (trial_start_ != 0) best_rate_ = std::max(best_rate_, Rate::of(trial.counts.ip_bytes, trial.length));
    const bool is_timed = trial.delay.count != 0 && trial.min_delay;
    delivery_.add(
        {.length = trial.length,
         .ip_bytes = trial.counts.ip_bytes,
         .had_marks = trial.counts.lost + trial.counts.errored + trial.counts.ce_marked != 0,
         .least_queue = is_timed ? std::optional{trial.delay.min - *trial.min_delay} : std::nullopt});
    settle(trial.last_arrival);
    if (!decided_ && stream_.is_scan() && !onset_) watch_queue(trial);
    trial_start_ = highest_;
}

void ModelEvaluator::on_counts(const Feedback& trial) {
    places_known_ = false;
    finding_.reordered += trial.reordered;
    ce_marks_ += trial.ce_marked;
    delivery_.add({.length = trial.length,
                   .ip_bytes = trial.ip_bytes,
                   .had_marks = trial.lost + trial.ce_marked != 0,
                   .least_queue = trial.least_variation});
    // A late packet was counted as lost in an earlier trial or not at all, so it never adds to the packets.
    const std::uint64_t end =
        finding_.packets + trial.received + trial.lost - std::min(trial.received, trial.reordered);
    for (std::uint64_t count = trial.lost + trial.ce_marked; count != 0 && !decided_; --count)
        mark(finding_.packets + 1, {});
    advance_to(end);
    if (finding_.verdict == Verdict::fail && finding_.reordered != 0) {
        finding_.verdict = Verdict::inconclusive;
        finding_.reason =
            "packets were reordered, and an OB-UDPST server's counts cannot tell that from loss";
    }
}

void ModelEvaluator::on_evidence_lost() {
    decide(Verdict::inconclusive, "some loss reports did not arrive");
}

void ModelEvaluator::settle(Instant now) {
    while (!suspects_.empty() && !decided_) {
        Suspect& suspect = suspects_.front();
        if (suspect.count == 0) {
            suspects_.pop_front();
            continue;
        }
        advance_to(suspect.first - 1);
        const bool overdue =
            highest_ - suspect.first > stream_.target_window / 4 && now - suspect.noticed > harmless_lateness;
        if (!suspect.ce && !overdue) return;
        ce_marks_ += suspect.ce && !decided_ ? 1 : 0;
        --suspect.count;
        mark(suspect.first, suspect.queue);
        ++suspect.first;
    }
    advance_to(highest_);
}

// Every packet after the last mark, up to `sequence`, came unmarked.
void ModelEvaluator::advance_to(std::uint64_t sequence) {
    if (decided_) return;
    finding_.packets = std::max(finding_.packets, sequence);
    if (stream_.uses_sprt() && sequence >= sprt_.passes_at(finding_.marks)) {
        finding_.packets = sprt_.passes_at(finding_.marks);
        decide(Verdict::pass, fmt::format("{} marks in {} packets reach the acceptance line", finding_.marks,
                                          finding_.packets));
    }
    if (stream_.test == ModelTest::non_excessive_loss && onset_ &&
        sequence >= onset_->sequence + steps_after_loss * stream_.scan_step()) {
        evaluate_excess_loss();
    }
}

void ModelEvaluator::mark(std::uint64_t sequence, Duration queue) {
    if (decided_) return;
    finding_.packets = sequence;
    if (finding_.marked.size() < ModelFinding::most_marks_kept) finding_.marked.push_back(sequence);
    ++finding_.marks;
    if (stream_.test == ModelTest::non_excessive_loss) scan_marks_.push_back(sequence);
    if (stream_.is_scan() && !onset_) on_scan_mark(sequence, queue);
    if (stream_.test == ModelTest::slowstart_aqm) {
        decide(queue >= stream_.target_rtt / 2 ? Verdict::pass : Verdict::fail,
               fmt::format(
                   "the first mark came after {} packets at {:.1f} ms of queue, and the target needs {:g} ms",
                   sequence - 1, in_ms(queue), in_ms(stream_.target_rtt) / 2));
    }
    if (stream_.uses_sprt() && sprt_.fails(sequence, finding_.marks)) decide(Verdict::fail, why_it_failed());
}

// RFC 8337 8.2.1 counts to the first mark of any cause. A mark that comes before any queue does not end the
// run, unless it is the onset of loss at a bottleneck with no queue.
void ModelEvaluator::on_scan_mark(std::uint64_t sequence, Duration queue) {
    if (stream_.test == ModelTest::congestion_avoidance && queue_onset_) evaluate_run(sequence);
    onset_ = onset_finder_.add({.sequence = sequence, .queue = queue}, stream_.window_at(sequence));
    if (onset_) on_loss_onset(*onset_);
}

void ModelEvaluator::on_loss_onset(const LossOnset::Mark& onset) {
    if (stream_.test == ModelTest::congestion_avoidance) {
        evaluate_run(finding_.marked.front());
    } else if (stream_.test == ModelTest::bufferbloat) {
        decide(onset.queue <= 2 * stream_.target_rtt ? Verdict::pass : Verdict::fail,
               fmt::format("marks began at {:.1f} ms of queue, and {:g} ms are allowed", in_ms(onset.queue),
                           2 * in_ms(stream_.target_rtt)));
    } else if (stream_.test == ModelTest::duplex_self_interference) {
        decide(Verdict::pass,
               fmt::format("the round trip grew at most {:.1f} ms more than the queue explains",
                           in_ms(excess_rtt_)));
    }
}

// A bottleneck that adds no delay is counted from the start of the scan.
void ModelEvaluator::evaluate_run(std::uint64_t first_mark) {
    const std::uint64_t run = first_mark - 1 - std::min(first_mark - 1, queue_onset_.value_or(0));
    decide(
        static_cast<double>(run) > stream_.run_length ? Verdict::pass : Verdict::fail,
        fmt::format("{} packets came between the start of queueing and the first mark, and the target needs "
                    "over {:.0f}",
                    run, stream_.run_length));
}

// Queueing starts with the last trial in which the queue still emptied.
void ModelEvaluator::watch_queue(const TrialReport& trial) {
    if (trial.delay.count == 0 || !trial.min_delay) return;
    const Duration queue = trial.delay.min - *trial.min_delay;
    queue_onset_ = queue < queue_noise ? std::nullopt : std::optional{queue_onset_.value_or(trial_start_)};
    if (stream_.test == ModelTest::bufferbloat && queue > 2 * stream_.target_rtt) {
        decide(Verdict::fail,
               fmt::format(
                   "the queue passed {:g} ms with no loss or CE marks of its own, so the buffer is too deep",
                   2 * in_ms(stream_.target_rtt)));
    }
    if (stream_.test != ModelTest::duplex_self_interference || !trial.rtt || !trial.min_rtt ||
        best_rate_ == Rate{})
        return;
    // RFC 8337 8.2.4: a window of w packets at capacity C needs a round trip of w / C, and no more.
    const Duration needed = from_seconds(static_cast<double>(stream_.window_at(highest_) * ip_size_) * 8 /
                                         static_cast<double>(best_rate_.bits_per_second()));
    const Duration excess = *trial.rtt - std::max(needed, *trial.min_rtt);
    excessive_trials_ = excess > stream_.target_rtt / 4 ? excessive_trials_ + 1 : 0;
    excess_rtt_ = std::max(excess_rtt_, excess);
    if (excessive_trials_ == telling_trials) {
        decide(Verdict::fail, fmt::format("the round trip grew {:.1f} ms more than the queue explains, so "
                                          "the two directions hold each other up",
                                          in_ms(excess)));
    }
}

// A full queue drops only what the window has grown by, each round trip. One more allows for rounding.
void ModelEvaluator::evaluate_excess_loss() {
    const std::uint64_t first = onset_->sequence;
    const std::uint64_t end = first + steps_after_loss * stream_.scan_step();
    const auto marks = static_cast<std::uint64_t>(std::ranges::upper_bound(scan_marks_, end) -
                                                  std::ranges::lower_bound(scan_marks_, first));
    const std::uint64_t window = stream_.window_at(first);
    const std::uint64_t rounds = (end - first) / window + 1;
    const std::uint64_t allowed = rounds * (stream_.window_at(end) - window + 2);
    decide(marks <= allowed ? Verdict::pass : Verdict::fail,
           fmt::format("{} packets were lost in the {} round trips after the onset of loss, and the window's "
                       "growth explains {}{}",
                       marks, rounds, allowed, marks <= allowed ? "" : "; that points to a policer"));
}

std::string ModelEvaluator::why_it_failed() const {
    const auto& marked = finding_.marked;
    if (ce_marks_ * 2 > finding_.marks)
        return fmt::format("{} CE marks came in {} packets, so the queue marks too early", ce_marks_,
                           finding_.packets);
    if (!places_known_) {
        return fmt::format(
            "{} marks came in the first trials, and the target allows one in {:.0f} packets; an OB-UDPST "
            "server "
            "does not say which packets they were",
            finding_.marks, stream_.run_length);
    }
    // Tail drop takes the end of a burst. If the burst comes at twice the bottleneck's rate, half of the
    // earlier packets have left the queue by then.
    const std::uint64_t place = (marked.front() - 1) % stream_.packets;
    const bool takes_tails = std::ranges::all_of(
        marked, [&](std::uint64_t each) { return (each - 1) % stream_.packets + tail_slack >= place; });
    if (stream_.is_bursty() && takes_tails &&
        marked.back() - marked.front() <= 2 * finding_.marks + stream_.packets * (finding_.marks - 1) &&
        place != 0) {
        const std::uint64_t share = stream_.test == ModelTest::slowstart ? 2 : 1;
        return fmt::format("the queue holds about {} packets and the target needs {}",
                           (place + share - 1) / share, stream_.packets / share);
    }
    return fmt::format(
        "{} marks came in {} packets, and the target allows one in {:.0f}; that points to random loss, a "
        "policer or too little capacity",
        finding_.marks, finding_.packets, stream_.run_length);
}

void ModelEvaluator::decide(Verdict verdict, std::string reason) {
    if (decided_) return;
    decided_ = true;
    finding_.verdict = verdict;
    finding_.reason = std::move(reason);
}

ModelFinding ModelEvaluator::finding() const {
    ModelFinding finding = finding_;
    if (!decided_)
        finding.reason =
            fmt::format("the test reached its limit with no decision, after {} packets", finding.packets);
    if (finding.verdict != Verdict::pass || !stream_.uses_sprt()) return finding;
    if (const auto objection = delivery_.objection()) {
        finding.verdict = objection->verdict;
        finding.reason = objection->reason;
    }
    return finding;
}

}  // namespace loadline
