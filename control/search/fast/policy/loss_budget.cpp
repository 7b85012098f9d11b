#include "control/search/fast/policy/loss_budget.hpp"

namespace loadline::fast {
namespace {

// A test should lose no more than B's 2%, and what is in flight when the budget ends costs some more.
constexpr double budgeted_loss = 0.014;
// A line that loses about that by itself cannot keep to it. There the search may lose as much again.
constexpr double lossy_line = 0.011;
constexpr double lossy_line_factor = 2;
// Competitive mode stops earlier, since it has more in flight.
constexpr double competition_budget = 0.012;
// The queue is steered to half of any limit on delay, since it swings about its target.
constexpr double queue_share = 0.5;
// The slowest packet of a sub-interval is later than that of a usual trial, by about this factor.
constexpr double spread_cover = 1.25;
// With less than these to spare, one packet or one millisecond of error misses the criteria.
constexpr double least_spare_loss = 0.003;
constexpr double least_spare_queue_s = 0.003;
// Keeps TCP's window under ten packets, and fits in the budget for a few seconds.
constexpr double most_overload = 0.02;
// Others' packets are lost beside ours, and in bursts, so the overload stays this far inside --max-loss.
constexpr double overload_share = 0.7;
// Two, and what a change of rate takes to settle.
constexpr double sure_sub_intervals = 2.2;
// A probe may add this much to the queue before it is heard of.
constexpr double probe_queue_s = 0.1;

}  // namespace

void LossBudget::spend(const Reading& trial, double capacity_bps, Instant now) {
    end_ = std::min(end_, now + config_.duration - line_.rtt());
    packets_ += trial.packets;
    lost_ += trial.lost;
    const double to_come = std::max(to_seconds(end_ - now), 0.0) * capacity_bps / trial.packet_bits();
    const double loss = (lost_ + line_.random_loss() * to_come) / (packets_ + to_come);
    const bool is_lossy = line_.random_loss() > lossy_line;
    is_spent_ = loss > (is_lossy ? lossy_line_factor * line_.random_loss() : budgeted_loss);
    affords_competition_ = loss < competition_budget;
}

double LossBudget::whole_sub_interval_s() const {
    return sure_sub_intervals * to_seconds(config_.sub_interval);
}

// The criteria hold of the slowest packet, and a round trip meets the line's spread of delays both ways.
double LossBudget::queue_s() const {
    const Criteria& criteria = config_.criteria;
    const double spread_s = spread_cover * line_.spread_s();
    double room_s = to_seconds(config_.tmax);
    if (criteria.max_pdv) room_s = std::min(room_s, to_seconds(*criteria.max_pdv) - spread_s);
    if (criteria.max_rtt)
        room_s = std::min(room_s, to_seconds(*criteria.max_rtt - line_.rtt()) - 2 * spread_s);
    room_s = std::min(room_s, line_.marking_delay_s().value_or(room_s));
    return queue_share * std::max(room_s, 0.0);
}

double LossBudget::overload() const {
    return std::min(most_overload, overload_share * (config_.criteria.max_loss - line_.random_loss()));
}

bool LossBudget::is_strict() const {
    return config_.criteria.max_loss - line_.random_loss() < least_spare_loss ||
           queue_s() < least_spare_queue_s;
}

bool LossBudget::makes_probes_dear() const {
    return is_strict() || is_spent_ || queue_s() < probe_queue_s;
}

}  // namespace loadline::fast
