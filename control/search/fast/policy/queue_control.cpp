#include "control/search/fast/policy/queue_control.hpp"

namespace loadline::fast {
namespace {

// Loss adds up to an overflow where it passes the random loss by these margins, which cover that figure's
// error and what cruising loses, and passes chance over so many trials.
constexpr double loss_factor = 1.3;
constexpr double loss_slack = 0.001;
constexpr double overflow_trials = 4;

// Above the noise, this much queue carries the line through a stall of the sender.
constexpr double base_queue_s = 0.006;
// To that it adds the line's largest stray and a fifth more, up to what a cellular buffer holds with
// room to spare.
constexpr double stray_cover = 1.2;
constexpr double most_cover_s = 0.15;
// The buffer must also have room for a stall, but it keeps this share for the queue.
constexpr double least_depth_share = 0.25;
// The depth is known only roughly, so only this share of it is filled without care.
constexpr double safe_depth_share = 0.8;
// What was sent beyond this share of it has overflowed, and needs no draining.
constexpr double most_depth_share = 1.2;

// The queue's error is made up in four trials, which is slow enough not to ring.
constexpr double steering_time_s = 0.2;
// A queue beyond a limit of the criteria, or of CE marks, is worth some ringing. The queue's budget is half
// of such a limit.
constexpr double urgent_queue_budgets = 2;
constexpr double urgent_time_s = 0.06;
constexpr double most_drain = 0.8;  // the rest keeps the feedback coming
constexpr double most_fill = 1;     // as fast as a climb

// Just over the capacity, so that a queue too short to see stays full. Just under, where loss is not allowed
// or the budget is spent.
constexpr double full_cruise = 0.0005;
constexpr double strict_cruise = -0.002;
constexpr double thrifty_cruise = -0.001;

// After an overflow the rate waits, for enough packets that the next one costs little, and then creeps up
// with the square of the time: 1% after 0.2 s, and 30% after a second.
constexpr double calm_packets = 1200;
constexpr double least_calm_s = 0.2;
constexpr double thrifty_calm_s = 2;
constexpr double creep = 0.3;

}  // namespace

void QueueControl::watch_for_overflow(const Reading& trial, Instant now) {
    const double usual = (loss_factor * line_.random_loss() + loss_slack) * trial.packets;
    overflow_ = std::max(overflow_ + trial.lost - usual, 0.0);
    const double chance = line_.chance_loss(overflow_trials * trial.packets, trial.maybe_late);
    if (overflow_ <= (loss_budget_.is_strict() ? 0 : chance)) return;
    note_overflow(now);
    calm_s_ = std::max(calm_s_, calm_packets * trial.grain() * trial.seconds);
}

void QueueControl::note_overflow(Instant now) {
    overflow_ = 0;
    overflowed_ = now;
    knows_depth_ = true;
    calm_s_ = loss_budget_.is_spent() ? thrifty_calm_s : least_calm_s;
}

double QueueControl::rate_bps(double capacity_bps, double queue_s, Instant now) const {
    const double depth_s = line_.depth_bits() / capacity_bps;
    if (knows_depth_) queue_s = std::min(queue_s, most_depth_share * depth_s + line_.delay_noise_s());
    const double room_s = safe_depth_share * depth_s - line_.delay_noise_s() - queue_s;
    const bool is_urgent = queue_s > urgent_queue_budgets * loss_budget_.queue_s();
    const double gain = (wanted_queue_s(depth_s) - queue_s) / (is_urgent ? urgent_time_s : steering_time_s);
    return capacity_bps * (1 + cruise_gain() + std::clamp(gain, -most_drain, most_gain(room_s, now)));
}

double QueueControl::wanted_queue_s(double depth_s) const {
    const double cover_s = std::min(stray_cover * variance_.stray_s(), most_cover_s);
    const double queue_s = std::min(line_.delay_noise_s() + base_queue_s + cover_s, loss_budget_.queue_s());
    if (!knows_depth_ || variance_.stall_s() <= delay_rounding_s) return queue_s;
    return std::min(queue_s, std::max(least_depth_share * depth_s, depth_s - variance_.stall_s()));
}

// A buffer may be too short for the wanted queue, and steering towards that would then lose packets for ever.
double QueueControl::most_gain(double room_s, Instant now) const {
    if (!overflowed_) return most_fill;
    if (loss_budget_.is_strict()) return 0;
    const double creep_s = std::max(to_seconds(now - *overflowed_ - line_.rtt()) - calm_s_, 0.0);
    const bool may_refill = !loss_budget_.is_spent() || variance_.is_restless();
    return std::min(std::max(creep * creep_s * creep_s, may_refill ? room_s / steering_time_s : 0),
                    most_fill);
}

double QueueControl::cruise_gain() const {
    if (loss_budget_.is_strict()) return strict_cruise;
    return loss_budget_.is_spent() ? thrifty_cruise : full_cruise;
}

}  // namespace loadline::fast
