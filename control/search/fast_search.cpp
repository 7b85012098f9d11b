#include "control/search/fast_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace loadline {
namespace {

// Twenty doublings span the rate table in 1.4 s, and the one overshoot costs under 0.5% of a test's packets.
constexpr double climb_gain = 2;
// A received rate this far under the offered one has stopped following it.
constexpr double shortfall = 0.05;
// The control lcore and the worker may take this long to bring a new rate into force.
constexpr Duration reaction_time = 2ms;

constexpr double first_step = 0.10;
constexpr double least_step = 0.01;
constexpr double step_growth = 3;
constexpr Duration probe_period = 400ms;

// Keeps the bottleneck full between probes, at a cost of 0.05% loss.
constexpr double cruise_gain = 1.0005;
// Delays come in whole milliseconds, so less than this may be rounding.
constexpr Duration least_queue = 2ms;
// A longer queue is drained to this, which still keeps the bottleneck busy.
constexpr Duration wanted_queue = 8ms;
constexpr double most_learnt_loss = 0.05;

}  // namespace

FastSearch::FastSearch(const SearchConfig& config)
    : config_(config), offers_{{Instant::min(), std::min(config.start, config.limit)}} {}

void FastSearch::on_feedback(const Feedback& trial, Instant now) {
    if (trial.received == 0 || trial.length <= Duration::zero()) return;
    const Observation seen = observe(trial, now);
    deepest_queue_ = std::max(deepest_queue_, seen.queue);
    if (state_ == State::climbing) {
        climb(seen, now);
    } else if (state_ == State::probing) {
        probe(seen, now);
    } else {
        cruise(seen, now);
    }
    last_ = seen;
}

void FastSearch::on_lost_status(Instant now) {
    if (state_ == State::climbing) capacity_ = std::max(last_.received, config_.start);
    if (climb_end_ == ClimbEnd::none) climb_end_ = ClimbEnd::lost_status;
    start_cruise(now);
    offer(rate() * 0.7, now);
}

// In either direction, a rate chosen here shows in the feedback one round trip later.
FastSearch::Observation FastSearch::observe(const Feedback& trial, Instant now) {
    rtt_ = trial.min_rtt.value_or(rtt_);
    const Duration delay = trial.least_variation.value_or(Duration::zero());
    delay_floor_ = std::min(delay_floor_, delay);

    Observation seen{trial.rate(), {}, trial.received + trial.lost, trial.lost, delay - delay_floor_};
    const Instant last_sent = now - trial.age - rtt_ - delay_floor_ - reaction_time;
    seen.first_sent = last_sent - trial.length;
    seen.offered = offered_between(seen.first_sent, last_sent);

    const double random = random_loss() * static_cast<double>(seen.packets);
    if (static_cast<double>(trial.lost) > random + 3 * std::sqrt(random)) {
        seen.congestion = ClimbEnd::loss;
    } else if (trial.mean_variation.value_or(Duration::zero()) - delay_floor_ >= least_queue) {
        seen.congestion = ClimbEnd::delay;
    } else if (trial.ce_marked != 0) {
        seen.congestion = ClimbEnd::ce_marks;
    }
    return seen;
}

Rate FastSearch::offered_between(Instant from, Instant to) const {
    Rate mean;
    Instant end = to;
    for (auto offer = offers_.rbegin(); offer != offers_.rend() && end > from; ++offer) {
        const Instant start = std::clamp(offer + 1 == offers_.rend() ? from : offer->from, from, end);
        mean = mean + offer->rate * (to_seconds(end - start) / to_seconds(to - from));
        end = start;
    }
    return mean;
}

double FastSearch::random_loss() const {
    return std::min(static_cast<double>(clear_losses_) / static_cast<double>(clear_packets_ + 1), 0.25);
}

// Loss is random if the path went on to deliver clearly more than was offered when it happened.
void FastSearch::learn_random_loss(const Observation& trial) {
    while (!unconfirmed_.empty() && trial.received > unconfirmed_.front().offered * 1.5) {
        clear_packets_ += unconfirmed_.front().packets;
        clear_losses_ += unconfirmed_.front().lost;
        unconfirmed_.pop_front();
    }
    if (unconfirmed_.size() < 32) unconfirmed_.push_back(trial);
}

void FastSearch::climb(const Observation& trial, Instant now) {
    learn_random_loss(trial);
    const auto packets = static_cast<double>(trial.packets);
    const double allowance =
        shortfall + random_loss() + (1.5 + 2 * std::sqrt(random_loss() * packets)) / packets;
    const bool follows = trial.received >= trial.offered * std::max(1 - allowance, 0.0);
    if (follows && trial.offered < config_.limit * (1 - least_step)) {
        return offer(std::max(rate(), trial.received * climb_gain), now);
    }
    capacity_ = std::max(trial.received, last_.received);
    climb_end_ = trial.congestion;
    start_probe(first_step, now);
}

void FastSearch::start_probe(double step, Instant now) {
    state_ = State::probing;
    entered_ = now;
    step_ = step;
    unopposed_ = false;
    offer(capacity_ * ((1 + step) / (1 - random_loss())), now);
}

void FastSearch::probe(const Observation& trial, Instant now) {
    if (trial.first_sent + 2 * reaction_time < entered_) return;
    // One flow of many gains even at a full bottleneck, at the cost of the others. Loss or a growing queue
    // shows that.
    const bool crowded =
        trial.congestion == ClimbEnd::loss || (trial.queue >= least_queue && trial.queue > last_.queue);
    const bool followed = !crowded && trial.received >= capacity_ * (1 + 0.75 * step_);
    // Feedback may be later than we know. While the path shows no strain, a second look costs nothing.
    const bool unopposed = !followed && trial.congestion == ClimbEnd::none && trial.lost == 0;
    if (unopposed && !std::exchange(unopposed_, true)) return;
    unopposed_ = unopposed;
    if (trial.received > capacity_) {
        capacity_ = trial.received;
        full_trials_.clear();
    }
    if (followed && rate() < config_.limit) {
        if (step_ * step_growth <= 0.5) return start_probe(step_ * step_growth, now);
        state_ = State::climbing;
        climb_end_ = ClimbEnd::none;
        unconfirmed_.clear();
        return offer(trial.received * climb_gain, now);
    }
    start_cruise(now);
    cruise(trial, now);
}

void FastSearch::start_cruise(Instant now) {
    state_ = State::cruising;
    entered_ = now;
    leg_ = {capacity_};
}

// Loss that the climb never saw looks like congestion, and backing off from it would never end. It gives
// itself away by staying the same, with no queue, while the rate falls through two cruises.
void FastSearch::learn_from_cruise() {
    const double loss = leg_.loss();
    const bool sank = loss > random_loss() && loss <= most_learnt_loss &&
                      capacity_ < leg_.first_capacity * (1 - (loss - random_loss()) / 2);
    const Leg before = std::exchange(last_leg_, sank ? leg_ : Leg{});
    if (!sank || loss > 2 * before.loss() || before.loss() > 2 * loss) return;
    clear_packets_ = leg_.packets + before.packets;
    clear_losses_ = leg_.lost + before.lost;
    last_leg_ = {};
}

// A trial without a sign of congestion says nothing of the capacity: the sender may have fallen short.
// The mean of the middle three of five follows a fall within three trials, and ignores a single stall.
void FastSearch::estimate_capacity(const Observation& trial) {
    if (trial.congestion == ClimbEnd::none) return;
    unopposed_ = false;
    if (climb_end_ == ClimbEnd::none) climb_end_ = trial.congestion;
    full_trials_.push_back(trial.received);
    if (full_trials_.size() > 5) full_trials_.pop_front();
    if (full_trials_.size() < 3) return;
    std::vector<Rate> rates{full_trials_.begin(), full_trials_.end()};
    std::sort(rates.begin(), rates.end());
    const Rate median = rates[rates.size() / 2];
    const Rate middle = std::accumulate(rates.begin() + 1, rates.end() - 1, Rate{}) *
                        (1.0 / static_cast<double>(rates.size() - 2));
    capacity_ = std::abs(middle / median - 1) < 2 * noise_ ? middle : median;
}

void FastSearch::cruise(const Observation& trial, Instant now) {
    if (last_.first_sent >= entered_) {
        const double change = std::abs(trial.received / std::max(last_.received, lowest_rate) - 1);
        noise_ += (std::min(change, 2 * noise_ + least_step) - noise_) / 4;
        if (trial.queue < least_queue) {
            leg_.packets += trial.packets;
            leg_.lost += trial.lost;
        }
    }
    // While a queue of ours drains, more arrives than is offered. If it does not, the delay is the path's
    // own.
    const Rate expected = trial.offered * (1 - random_loss());
    const bool drained_nothing = trial.queue > wanted_queue && trial.congestion != ClimbEnd::loss &&
                                 expected < capacity_ * (1 - least_step) &&
                                 std::abs(trial.received / expected - 1) < least_step / 4;
    if (drained_nothing) {
        delay_floor_ += trial.queue;
        full_trials_.clear();
    } else {
        estimate_capacity(trial);
    }

    const Duration excess = drained_nothing ? Duration::zero() : trial.queue - wanted_queue;
    if (now - entered_ >= probe_period + rtt_ && excess < wanted_queue) {
        learn_from_cruise();
        return start_probe(
            std::clamp(std::max(3 * noise_, unopposed_ ? 2 * step_ : 0), least_step, first_step), now);
    }
    // Spread over four turns of the feedback loop, so that the queue does not undershoot.
    const Duration drain_time = 4 * (config_.settings.trial + rtt_ + trial.queue);
    // Some queue carries the bottleneck through a stall of the sender, so one that the path can hold is
    // refilled.
    const Duration lack = trial.lost != 0 ? 0ms : std::min(deepest_queue_, wanted_queue) - 1ms - trial.queue;
    const double gain = excess > 0ms ? 1 - to_seconds(excess) / to_seconds(drain_time)
                                     : std::max(cruise_gain, 1 + to_seconds(lack) / to_seconds(drain_time));
    offer(capacity_ * (gain / (1 - random_loss())), now);
}

void FastSearch::offer(Rate rate, Instant now) {
    offers_.push_back({now, std::clamp(rate, std::min(lowest_rate, config_.limit), config_.limit)});
    while (offers_.size() > 2 && offers_[1].from < now - 4s) offers_.pop_front();
}

ClimbEnd FastSearch::climb_end() const {
    if (state_ == State::climbing || climb_end_ != ClimbEnd::none) return climb_end_;
    return capacity_ >= config_.limit * (1 - least_step - random_loss()) ? ClimbEnd::rate_limit
                                                                         : ClimbEnd::sender;
}

}  // namespace loadline
