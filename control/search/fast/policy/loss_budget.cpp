#include "control/search/fast/policy/loss_budget.hpp"

namespace loadline::fast {
namespace {

// A test should lose no more than B's 2%, and what is in flight when the budget ends costs some more.
constexpr double budgeted_loss = 0.014;
constexpr double low_budget_loss = 0.012;
// A line with this much random loss cannot keep to the budget. There the search may double the random loss.
constexpr double lossy_line = 0.011;
// The slowest packet of a sub-interval is later than that of a usual trial, by about this factor.
constexpr double spread_cover = 1.25;
// With less than these to spare, one packet or one millisecond of error misses the criteria.
constexpr double least_spare_loss = 0.003;
constexpr Seconds least_spare_queue = 3ms;
// This much loss keeps a competing TCP's window under ten packets, and fits the budget for a few seconds.
constexpr double most_overload = 0.02;
// Others' packets are lost beside ours, and in bursts, so the overload stays this far inside --max-loss.
constexpr double overload_share = 0.7;
// Two sub-intervals, plus the time that a change of rate takes to settle.
constexpr double sure_sub_intervals = 2.2;

}  // namespace

void LossBudget::spend(const Reading& trial, BitRate capacity, Instant now) {
    end_ = std::min(end_, now + config_.duration - path_.rtt());
    packets_ += trial.packets;
    lost_ += trial.lost;
    const double random_loss = path_.loss().ratio();
    const double to_come = capacity * positive_part(end_ - now) / trial.packet_size();
    const double loss = (lost_ + random_loss * to_come) / (packets_ + to_come);
    if (loss > (random_loss > lossy_line ? 2 * random_loss : budgeted_loss)) {
        level_ = Level::spent;
    } else {
        level_ = loss < low_budget_loss ? Level::ample : Level::low;
    }
}

bool LossBudget::is_strict() const {
    return config_.criteria.max_loss - path_.loss().ratio() < least_spare_loss ||
           longest_queue() < least_spare_queue;
}

double LossBudget::overload() const {
    return std::min(most_overload, overload_share * (config_.criteria.max_loss - path_.loss().ratio()));
}

// The criteria apply to the slowest packet, and a round trip meets the spread of delays both ways. The queue
// swings about its target, so it gets half of the room.
Seconds LossBudget::longest_queue() const {
    const Criteria& criteria = config_.criteria;
    const Seconds spread = spread_cover * path_.delay_spread();
    Seconds room = config_.tmax;
    if (criteria.max_pdv) room = std::min(room, Seconds{*criteria.max_pdv} - spread);
    if (criteria.max_rtt) room = std::min(room, Seconds{*criteria.max_rtt - path_.rtt()} - 2 * spread);
    return positive_part(std::min(room, path_.marking_delay().value_or(room))) / 2;
}

Seconds LossBudget::whole_sub_interval() const {
    return sure_sub_intervals * Seconds{config_.sub_interval};
}

}  // namespace loadline::fast
