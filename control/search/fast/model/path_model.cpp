#include "control/search/fast/model/path_model.hpp"

#include <cmath>
#include <vector>

namespace loadline::fast {
namespace {

// Chance passes this many standard deviations once in 700 trials, which is under once in three tests.
constexpr double chance_deviations = 3;
// One lost packet proves nothing, and two do on a line that has never lost any.
constexpr double least_chance_loss = 1.5;
// A burst or an outage would pass for a high random loss, which would then hide an overflow. So a trial adds
// no more than twice the loss that is known, and this share, and two packets.
constexpr double known_loss_factor = 2;
constexpr double new_loss_share = 0.02;
constexpr double new_lost_packets = 2;
// Two seconds of trials. Noise on a line comes and goes, so older loss fades.
constexpr double loss_trials = 40;
// A trial's ends can each take in a packet too many.
constexpr double clear_packets = 2;
constexpr double spread_trials = 10;  // half a second
// No access line jitters more, so a larger fall was a queue.
constexpr double most_jitter_s = 0.06;
constexpr double most_random_loss = 0.25;  // beyond which no criteria would be met

// The highest few may have come out of a policer's bucket or a short buffer.
double upper_decile(const std::deque<double>& values) {
    std::vector<double> sorted{values.begin(), values.end()};
    std::ranges::sort(sorted);
    return sorted[(sorted.size() - 1) * 9 / 10];
}

}  // namespace

void Line::note(const Feedback& trial) {
    rtt_ = std::min(rtt_, trial.min_rtt.value_or(0s));
    arrivals_.add(bps(trial.rate()), arrivals_end_);
    arrivals_end_ += trial.length;
}

void Line::learn(const Reading& trial, const Reading& before) {
    // One trial can be fast with what the one before held back.
    carried_bps_.push_back(std::min({trial.received_bps, trial.offered_bps, before.received_bps}));
    if (static_cast<double>(carried_bps_.size()) > loss_trials) carried_bps_.pop_front();
    note_carried(carried_bps_.back());
    const double most_lost =
        (known_loss_factor * random_loss() + new_loss_share) * trial.packets + new_lost_packets;
    const double lost = std::clamp(trial.lost - trial.maybe_late, 0.0, most_lost);
    doubted_.push_back({.tally = {.packets = trial.packets, .lost = lost},
                        .needed_bps = trial.offered_bps * (1 + clear_packets * trial.grain())});
    if (static_cast<double>(doubted_.size()) > loss_trials) doubted_.pop_front();
    if (has_queue(trial)) forget_loss();
    // An overflow ends when the load falls under what arrived, and random loss goes on.
    if (trial.most_delay_s <= delay_noise_s() && trial.loss_ratio() < most_random_loss)
        note_carried(upper_decile(carried_bps_));

    // A queue that grows or drains spreads the delays too, but seldom in two trials running.
    const double spread_s =
        std::min(trial.most_delay_s - trial.least_delay_s, before.most_delay_s - before.least_delay_s);
    spread_s_ += (spread_s - spread_s_) / spread_trials;

    // What arrived while a packet waited was ahead of it in the queue.
    const Instant middle = arrivals_end_ - from_seconds(trial.seconds / 2);
    const double ahead_bits = arrivals_.bits_between(middle - from_seconds(trial.least_delay_s), middle);
    depth_bits_ = std::max(depth_bits_, ahead_bits);

    if (exceeds_ce_threshold(trial.marked_share, ce_threshold_))
        marking_delay_s_ = std::min(marking_delay_s_.value_or(trial.least_delay_s), trial.least_delay_s);
}

void Line::watch_for_jitter(const Reading& trial) {
    highest_delay_s_ = std::max(highest_delay_s_, trial.least_delay_s);
    fall_s_ = std::clamp(highest_delay_s_ - trial.least_delay_s, fall_s_, most_jitter_s);
}

void Line::note_carried(double rate_bps) {
    const auto is_cleared = [&](const DoubtedLoss& loss) { return loss.needed_bps < rate_bps; };
    const double kept = 1 - 1.0 / loss_trials;
    for (const DoubtedLoss& loss : doubted_) {
        if (!is_cleared(loss)) continue;
        random_ = {.packets = random_.packets * kept + loss.tally.packets,
                   .lost = random_.lost * kept + loss.tally.lost};
    }
    std::erase_if(doubted_, is_cleared);
}

bool Line::is_jittery() const {
    return jitter_s_ > delay_rounding_s;
}

double Line::delay_noise_s() const {
    return delay_rounding_s + jitter_s_;
}

// One standard deviation under what was seen, since too high a figure is made up for by overloading the line.
double Line::random_loss() const {
    const double lost = std::max(random_.lost - std::sqrt(random_.lost), 0.0);
    return std::min(lost / (random_.packets + 1), most_random_loss);
}

double Line::chance_loss(double packets, double maybe_late) const {
    return std::max(chance_deviations * std::sqrt(random_loss() * packets + maybe_late), least_chance_loss);
}

}  // namespace loadline::fast
