#include "control/search/fast/model/random_loss.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// Chance passes this many standard deviations once in 700 trials, which is under once in three tests.
constexpr double chance_deviations = 3;
// One lost packet proves nothing, and two do on a line that has never lost any.
constexpr double least_margin = 1.5;
// A burst or an outage would pass for a high random loss, which would then hide an overflow. So a trial adds
// no more than twice the loss that is known, and this share, and the packets at its ends.
constexpr double new_loss_share = 0.02;

}  // namespace

void RandomLoss::observe(const Reading& trial) {
    const double most_lost = (2 * ratio() + new_loss_share) * trial.packets + edge_packets;
    const double lost = std::clamp(trial.lost - trial.maybe_late, 0.0, most_lost);
    // Each flow's trial has its own ends, whose errors add as noise does.
    const double rate_error = edge_packets * std::sqrt(trial.flows) * trial.grain();
    doubted_.push_back(
        {.tally = {.packets = trial.packets, .lost = lost}, .proof = trial.offered * (1 + rate_error)});
    if (doubted_.size() > remembered_trials) doubted_.pop_front();
}

void RandomLoss::on_carried(BitRate rate) {
    const auto had_room = [&](const Doubted& trial) { return trial.proof < rate; };
    const double kept = 1 - 1.0 / remembered_trials;
    for (const Doubted& trial : doubted_) {
        if (!had_room(trial)) continue;
        random_ = {.packets = random_.packets * kept + trial.tally.packets,
                   .lost = random_.lost * kept + trial.tally.lost};
    }
    std::erase_if(doubted_, had_room);
}

// One standard deviation under the measured loss, since an overestimate makes the search overload the line.
double RandomLoss::ratio() const {
    const double lost = std::max(random_.lost - std::sqrt(random_.lost), 0.0);
    return std::min(lost / (random_.packets + 1), most);
}

double RandomLoss::margin(double packets, double maybe_late) const {
    return std::max(chance_deviations * std::sqrt(ratio() * packets + maybe_late), least_margin);
}

}  // namespace loadline::fast
