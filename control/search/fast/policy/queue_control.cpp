#include "control/search/fast/policy/queue_control.hpp"

namespace loadline::fast {
namespace {

// A CUSUM test for overflow. It sums the loss beyond the random loss and these margins, which cover that
// figure's error and what cruising loses. The threshold is what chance loses in `overflow_trials`.
constexpr double loss_factor = 1.3;
constexpr double loss_slack = 0.001;
constexpr double overflow_trials = 4;

// Above the noise, this much queue carries the line through a stall of the sender.
constexpr Seconds base_queue = 6ms;
// The line's largest stray and a fifth more are added, up to what a cellular buffer holds with room to spare.
constexpr double stray_cover = 1.2;
constexpr Seconds most_cover = 150ms;
// The buffer must also have room for a stall, but it keeps this share for the queue.
constexpr double least_depth_share = 0.25;
// The depth is known only to this share, either way.
constexpr double depth_error = 0.2;

// The controller corrects the queue's error in four trials, which is slow enough not to oscillate.
constexpr Seconds control_time = 200ms;
// A queue beyond a limit of the criteria, or of CE marks, is drained faster, even if that oscillates.
constexpr Seconds urgent_time = 60ms;
constexpr double most_drain = 0.8;  // the rest keeps the feedback coming
constexpr double most_fill = 1;     // as fast as a climb

// The steady rate's offset from the capacity. It is just over, so that a queue too short to see stays full,
// or just under where loss is not allowed or the budget is spent.
constexpr double full_cruise = 0.0005;
constexpr double strict_cruise = -0.002;
constexpr double thrifty_cruise = -0.001;

// After an overflow the rate waits, for enough packets that the next one costs little, and then creeps up
// with the square of the time: 1% after 0.2 s, and 30% after a second.
constexpr double backoff_packets = 1200;
constexpr Seconds least_backoff = 200ms;
constexpr Seconds thrifty_backoff = 2s;
constexpr double creep = 0.3;

}  // namespace

void QueueControl::watch_for_overflow(const Reading& trial, Instant now) {
    const double usual = (loss_factor * path_.loss().ratio() + loss_slack) * trial.packets;
    overflow_ = std::max(overflow_ + trial.lost - usual, 0.0);
    const double chance = path_.loss().margin(overflow_trials * trial.packets, trial.maybe_late);
    if (overflow_ <= (budget_.is_strict() ? 0 : chance)) return;
    on_overflow(now);
    backoff_ = std::max(backoff_, backoff_packets * trial.grain() * trial.length);
}

void QueueControl::on_overflow(Instant now) {
    overflow_ = 0;
    overflowed_ = now;
    knows_depth_ = true;
    backoff_ = budget_.is_spent() ? thrifty_backoff : least_backoff;
}

BitRate QueueControl::rate(BitRate capacity, Seconds queue, Instant now) const {
    const Seconds depth = path_.depth() / capacity;
    // What was sent beyond the buffer has overflowed, and needs no draining.
    if (knows_depth_) queue = std::min(queue, (1 + depth_error) * depth + path_.delay_noise());
    const Seconds room = (1 - depth_error) * depth - path_.delay_noise() - queue;
    const bool is_over_limit = queue > 2 * budget_.longest_queue();
    const double gain = (wanted_queue(depth) - queue) / (is_over_limit ? urgent_time : control_time);
    return capacity * (1 + cruise_gain() + std::clamp(gain, -most_drain, most_gain(room, now)));
}

Seconds QueueControl::wanted_queue(Seconds depth) const {
    const Seconds cover = std::min(stray_cover * variance_.stray(), most_cover);
    const Seconds queue = std::min(path_.delay_noise() + base_queue + cover, budget_.longest_queue());
    if (!knows_depth_ || variance_.stall() <= delay_rounding) return queue;
    return std::min(queue, std::max(least_depth_share * depth, depth - variance_.stall()));
}

// A buffer may be too short for the wanted queue, and aiming at that would then lose packets for ever.
double QueueControl::most_gain(Seconds room, Instant now) const {
    if (!overflowed_) return most_fill;
    if (budget_.is_strict()) return 0;
    const double waited_s = positive_part(Seconds{now - *overflowed_ - path_.rtt()} - backoff_).count();
    const bool may_refill = !budget_.is_spent() || variance_.steadiness() == Steadiness::fluctuating;
    return std::min(std::max(creep * waited_s * waited_s, may_refill ? room / control_time : 0), most_fill);
}

double QueueControl::cruise_gain() const {
    if (budget_.is_strict()) return strict_cruise;
    return budget_.is_spent() ? thrifty_cruise : full_cruise;
}

}  // namespace loadline::fast
