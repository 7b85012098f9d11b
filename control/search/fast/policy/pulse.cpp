#include "control/search/fast/policy/pulse.hpp"

namespace loadline::fast {
namespace {

// The error in matching a trial to the time at which it was sent.
constexpr Duration match_error = 2ms;
// A full line loses all of the excess, or queues it. Losing this share of it shows that it came near.
constexpr double telling_excess_share = 1.0 / 3;
// A queue counts if it held back this share of the excess.
constexpr double telling_queued_share = 0.1;
// A trial with less of its time in the pulse says too little of it.
constexpr double least_part = 0.25;
// A pulse falls into two trials, so it needs enough packets for each.
constexpr double few_in_pulse = 2 * few_packets;
// With fewer than `few_in_pulse` packets, a climb ends only on a rise in delay beyond this, which a radio
// link's jitter would not give on average.
constexpr Seconds unknown_jitter = 40ms;

}  // namespace

bool Pulse::is_later_than(const Reading& trial) const {
    const Seconds spread = path_.jitter() + trial.most_delay - trial.mean_delay;
    return trial.last_sent + rounded(spread) + match_error < start_;
}

std::optional<Pulse::Outcome> Pulse::take(const Reading& trial, const Reading& before) {
    if (is_later_than(trial)) {
        delay_before_ = std::min(trial.most_delay, before.most_delay);
        return std::nullopt;
    }
    heard_.packets += trial.packets;
    heard_.lost += trial.lost;
    heard_.received += trial.received * trial.length;
    heard_.offered += trial.offered * trial.length;
    heard_.maybe_late = std::max(heard_.maybe_late, trial.maybe_late);
    heard_.fastest = std::max(heard_.fastest, trial.received);
    heard_.worst_loss = std::max(heard_.worst_loss, own_loss_in(trial));
    heard_.most_delay = std::max(heard_.most_delay, trial.most_delay);
    if (trial.last_sent - rounded(path_.jitter() / 2) - match_error < end_) return std::nullopt;
    return outcome();
}

// The trial's count of packets tells how much of it the pulse filled.
double Pulse::own_loss_in(const Reading& trial) const {
    const BitRate sent = trial.received / (1 - trial.loss_ratio());
    const double part = std::min((sent - rates_.around) / (rates_.peak - rates_.around), 1.0);
    const double packets = rates_.peak * (part * trial.length) / trial.packet_size();
    return part > least_part && packets > few_in_pulse ? (trial.lost - trial.maybe_late) / packets : 0;
}

// The line carried the pulse's packets, less those that overflowed, in the pulse's time and the queue's.
Pulse::Outcome Pulse::outcome() const {
    const Bits packet = heard_.received / (heard_.packets - heard_.lost);
    const double sent = rates_.peak * length() / packet;
    const double excess = sent - rates_.base * length() / packet;

    const double overflow = heard_.lost - path_.loss().ratio() * heard_.packets;
    const bool has_overflowed =
        overflow > std::max(path_.loss().margin(heard_.packets, heard_.maybe_late),
                            std::min(telling_excess_share * excess, unknown_loss_share * sent));

    const Seconds rise = heard_.most_delay - delay_before_;
    const bool is_few = sent < few_in_pulse;
    const bool may_be_jitter = is_few && purpose_ == Purpose::climb;
    const bool may_be_reordering = is_few && heard_.maybe_late > 0;
    const bool has_risen =
        !may_be_reordering && rise >= path_.delay_noise() + (may_be_jitter ? unknown_jitter : Seconds{});
    const double drained = sent * length() / (length() + rise - path_.jitter());

    const double carried = has_overflowed ? std::max(sent - overflow, 0.0) : sent;
    const Seconds time = length() + (has_risen || has_overflowed ? positive_part(rise) : Seconds{});
    const double missing = heard_.offered / packet - heard_.packets;
    const double moved_by_jitter = 2 * path_.jitter() * sent / length();  // across both ends
    // The sender kept up if it sent half of the excess.
    Outcome outcome{.was_sent = missing < excess / 2 + edge_packets + heard_.maybe_late + moved_by_jitter,
                    .carried = packet * carried / time};
    if (has_overflowed) {
        outcome.resistance = ClimbEnd::loss;
        // A policer's token bucket passes the pulse's start without loss, so the worst part tells its rate.
        if (!has_risen) outcome.carried = std::min(outcome.carried, rates_.peak * (1 - heard_.worst_loss));
    } else if (has_risen && drained < sent - excess * telling_queued_share) {
        outcome.resistance = ClimbEnd::delay;
    } else if (!outcome.was_sent) {
        outcome.carried = std::min(heard_.fastest, rates_.peak);
    }
    return outcome;
}

}  // namespace loadline::fast
