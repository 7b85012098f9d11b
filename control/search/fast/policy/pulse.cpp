#include "control/search/fast/policy/pulse.hpp"

#include "control/search/fast/signs.hpp"

namespace loadline::fast {
namespace {

// The error in matching a trial to the time at which it was sent.
constexpr Duration match_error = 2ms;
// A full line loses all of the excess, or queues it. Losing this share of it shows that it came near.
constexpr double telling_excess_share = 1.0 / 3;
// A pulse lifts the mean delay of some trial by at least a third of what it adds to the queue. One late
// packet, a grant or a pause lifts only the most.
constexpr double most_per_mean = 3;
// A queue counts if it took the rate back to under this share of the step. A few packets need more proof.
constexpr double resisted_step = 0.9;
constexpr double resisted_step_of_few = 0.3;
// A trial with less of its time in the pulse says too little of it.
constexpr double least_part = 0.25;
// A pulse falls into two trials, so it needs enough packets for each.
constexpr double few_in_pulse = 2 * few_packets;
// With so few, the delay must rise by what unknown jitter gives on average.
constexpr double few_rise_s = unknown_jitter_s / 2;
// The sender kept up if it sent half of the excess. The count can be out by a packet at either end.
constexpr double most_unsent_share = 0.5;
constexpr double edge_packets = 2;

}  // namespace

Pulse::Pulse(Purpose purpose, const Rates& rates, const Reading& latest, Instant now)
    : purpose_(purpose),
      base_bps_(rates.base_bps),
      rate_bps_(rates.rate_bps),
      around_bps_(rates.around_bps),
      start_(now),
      ahead_{.mean_s = latest.mean_delay_s, .most_s = latest.most_delay_s} {}

bool Pulse::is_later_than(const Reading& trial, const Line& line) const {
    const double spread_s = line.jitter_s() + trial.most_delay_s - trial.mean_delay_s;
    return trial.last_sent + from_seconds(spread_s) + match_error < start_;
}

std::optional<Pulse::Outcome> Pulse::take(const Reading& trial, const Reading& before, const Line& line) {
    if (is_later_than(trial, line)) {
        ahead_ = {.mean_s = std::min(trial.mean_delay_s, before.mean_delay_s),
                  .most_s = std::min(trial.most_delay_s, before.most_delay_s)};
        return std::nullopt;
    }
    heard_.packets += trial.packets;
    heard_.lost += trial.lost;
    heard_.received_bits += trial.received_bps * trial.seconds;
    heard_.offered_bits += trial.offered_bps * trial.seconds;
    heard_.maybe_late = std::max(heard_.maybe_late, trial.maybe_late);
    heard_.fastest_bps = std::max(heard_.fastest_bps, trial.received_bps);
    heard_.most_spill = std::max(heard_.most_spill, spill_in(trial));
    heard_.marked_share = std::max(heard_.marked_share, trial.marked_share);
    heard_.delays.mean_s = std::max(heard_.delays.mean_s, trial.mean_delay_s);
    heard_.delays.most_s = std::max(heard_.delays.most_s, trial.most_delay_s);
    if (trial.last_sent - from_seconds(line.jitter_s() / 2) - match_error < end_) return std::nullopt;
    return outcome(line);
}

// The share that was lost of the pulse's packets in this trial. Their count tells how much of it they filled.
double Pulse::spill_in(const Reading& trial) const {
    const double sent_bps = trial.received_bps / (1 - trial.loss_ratio());
    const double part = std::min((sent_bps - around_bps_) / (rate_bps_ - around_bps_), 1.0);
    const double packets = part * trial.seconds * rate_bps_ / trial.packet_bits();
    return part > least_part && packets > few_in_pulse ? (trial.lost - trial.maybe_late) / packets : 0;
}

// The line carried the pulse's packets, less those that overflowed, in the pulse's time and the queue's.
Pulse::Outcome Pulse::outcome(const Line& line) const {
    const bool climbs = purpose_ == Purpose::climb;
    const double packet_bits = heard_.received_bits / (heard_.packets - heard_.lost);
    const double sent = rate_bps_ * seconds() / packet_bits;
    const double excess = sent - base_bps_ * seconds() / packet_bits;
    const bool is_few = sent < few_in_pulse;

    const double overflow = heard_.lost - line.random_loss() * heard_.packets;
    const double least_overflow =
        std::max({line.chance_loss(heard_.packets, heard_.maybe_late),
                  std::min(telling_excess_share * excess, climb_loss_share * sent), climbs ? climb_loss : 0});
    const bool overflowed = overflow - heard_.maybe_late * excess / sent > least_overflow;

    const double rise_s = std::min(heard_.delays.most_s - ahead_.most_s,
                                   most_per_mean * (heard_.delays.mean_s - ahead_.mean_s));
    const bool rose = !(is_few && heard_.maybe_late > 0) &&
                      rise_s >= line.delay_noise_s() + (climbs && is_few ? few_rise_s : 0);
    const double drained = sent * seconds() / (seconds() + rise_s - line.jitter_s());
    const bool queued =
        rose && drained < sent - excess * (1 - (is_few ? resisted_step_of_few : resisted_step));

    const double carried = overflowed ? std::max(sent - overflow, 0.0) : sent;
    const double carried_s = seconds() + (rose || overflowed ? std::max(rise_s, 0.0) : 0);
    const double missing = heard_.offered_bits / packet_bits - heard_.packets;
    const double moved_by_jitter = 2 * line.jitter_s() * sent / seconds();  // across both ends
    const double most_missing =
        most_unsent_share * excess + edge_packets + heard_.maybe_late + moved_by_jitter;
    Outcome outcome{.was_sent = missing < most_missing, .carried_bps = carried * packet_bits / carried_s};
    if (overflowed) {
        outcome.resistance = ClimbEnd::loss;
        // A policer's bucket lets the first part through whole, so the worst part tells its rate.
        if (!rose) outcome.carried_bps = std::min(outcome.carried_bps, rate_bps_ * (1 - heard_.most_spill));
    } else if (queued) {
        outcome.resistance = ClimbEnd::delay;
    } else if (heard_.marked_share > telling_marks && line.marking_delay_s()) {
        outcome.resistance = ClimbEnd::ce_marks;
    } else if (!outcome.was_sent) {
        outcome.carried_bps = std::min(heard_.fastest_bps, rate_bps_);
    }
    return outcome;
}

}  // namespace loadline::fast
