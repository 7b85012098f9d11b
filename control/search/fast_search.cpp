#include "control/search/fast_search.hpp"

namespace loadline {
namespace {

using fast::bit_rate;
using fast::Seconds;

// Doubling overloads the line for a trial and a round trip. With a round trip over this share of a trial,
// pulses cost less.
constexpr double long_path_trials = 0.6;
// A pulse climbs by these steps. With the first, 1 Gbit/s takes ten round trips. Beyond `far_path` that
// would be too long a part of the test.
constexpr double near_step = 1.25;
constexpr double far_step = 2;
constexpr Duration far_path = 250ms;
// Under twice the capacity of the last hold, a climb may only be spending a policer's token bucket. This
// smaller step then loses less.
constexpr double wary_step = 0.6;
// After so many rises that brought less than this share more, and no resistance, the sender is the limit.
constexpr unsigned most_unanswered = 4;
constexpr double least_rise = 0.05;
// Below so many packets in a trial, an empty one is chance and not an outage.
constexpr double telling_packets = 6;
// A probe is read against the queue before it, so it waits until the rate is this near the capacity.
constexpr double even_share = 0.03;
// If a trial before a probe loses this share, or adds this queue, the capacity has fallen.
constexpr double fallen_share = 0.1;
constexpr Seconds fallen_queue = 15ms;
// From `at_limit_share` of --max-rate on, there is no higher rate to try. From `near_limit_share` on, the
// limit counts as having ended the climb.
constexpr double at_limit_share = 0.999;
constexpr double near_limit_share = 0.99;

}  // namespace

FastSearch::FastSearch(const SearchConfig& config)
    : config_(config),
      offers_(bit_rate(std::min(config.start, config.limit))),
      path_(config.settings.ce_threshold),
      budget_(config_, path_),
      probes_(config_, path_, budget_),
      carried_(offers_.last()) {}

void FastSearch::on_feedback(const Feedback& feedback, Instant now) {
    path_.on_feedback(feedback);
    if (feedback.received == 0 || feedback.rate() == Rate{}) {
        on_empty_trial(feedback.length, now);
        return;
    }
    const Reading trial = fast::read(feedback, last_, offers_, path_.rtt(), now);
    budget_.spend(trial, capacity(), now);
    // The first trial after a silence holds all the loss of it, and says nothing of the line now.
    if (state_ != State::backing_off) path_.observe(trial, last_);
    switch (state_) {
        case State::starting:
            delay_fall_.observe(trial);
            carried_ = std::min(carried_, trial.received);
            start_climb(carried_, trial, now);
            break;
        case State::doubling: double_up(trial, now); break;
        case State::pulsing: pulse_up(trial, now); break;
        case State::holding:
        case State::competing: hold(trial, now); break;
        case State::probing: probe(trial, now); break;
        case State::backing_off: resume(trial, now); return;
    }
    last_ = trial;
}

void FastSearch::on_lost_status(Instant now) {
    state_ = State::backing_off;
    offer(std::min(offers_.last(), capacity()) * silence_backoff, now);
}

void FastSearch::on_empty_trial(Duration length, Instant now) {
    if (last_.packets < telling_packets) {
        end_pulse(now);
        return;
    }
    if (hold_) hold_->line().on_silence(length);
    on_lost_status(now);
}

void FastSearch::resume(const Reading& trial, Instant now) {
    delay_fall_ = {};
    if (hold_) {
        keep_holding(trial, now);
    } else if (pulse_) {
        start_pulse(State::pulsing, carried_, pulse_->step(), trial, now);
    } else {
        state_ = doubling_ ? State::doubling : State::starting;
        offer(carried_, now);
    }
}

void FastSearch::start_climb(BitRate from, const Reading& trial, Instant now) {
    carried_ = capacity();
    hold_.reset();
    pulse_.reset();
    if (Seconds{path_.rtt()} > long_path_trials * Seconds{config_.settings.trial}) {
        start_pulse(State::pulsing, from, climb_step(from), trial, now);
        return;
    }
    state_ = State::doubling;
    doubling_.emplace(path_, carried_, trial);
    offer(carried_ * 2, now);
}

double FastSearch::climb_step(BitRate from) const {
    if (from < left_ * 2) return wary_step;
    return path_.rtt() < far_path ? near_step : far_step;
}

void FastSearch::double_up(const Reading& trial, Instant now) {
    delay_fall_.observe(trial);
    path_.on_jitter(delay_fall_.largest());
    const ClimbEnd cause = doubling_->take(trial, last_);
    const BitRate carried = doubling_->carried();
    if (cause != ClimbEnd::none || is_at_limit(carried)) {
        start_hold(carried, cause, trial, now);
        return;
    }
    ++unanswered_;
    if (carried > carried_ * (1 + least_rise)) on_rise(carried);
    carried_ = carried;
    offer(carried_ * 2, now);
}

// Between pulses the search sends the rate of the one before last, which is sure to leave no queue.
void FastSearch::pulse_up(const Reading& trial, Instant now) {
    delay_fall_.observe(trial);
    if (trial.last_sent < pulse_->start()) path_.on_jitter(delay_fall_.largest());
    end_pulse(now);
    const std::optional<Pulse::Outcome> outcome = pulse_->take(trial, last_);
    if (!outcome) return;
    if (!outcome->got_through()) {
        ++unanswered_;
        start_hold(std::max(outcome->carried, carried_), outcome->resistance, trial, now);
        return;
    }
    path_.on_jitter(delay_fall_.largest());
    on_rise(outcome->carried);
    if (is_at_limit(pulse_->rates().peak)) {
        start_hold(pulse_->rates().peak, ClimbEnd::none, trial, now);
        return;
    }
    carried_ = std::max(carried_, pulse_->rates().base);
    start_climb(outcome->carried, trial, now);
}

void FastSearch::on_rise(BitRate carried) {
    path_.on_carried(carried);
    unanswered_ = 0;
    climb_end_ = ClimbEnd::none;
}

void FastSearch::start_hold(BitRate capacity, ClimbEnd cause, const Reading& trial, Instant now) {
    if (climb_end_ == ClimbEnd::none) climb_end_ = cause;
    if (cause != ClimbEnd::none) unanswered_ = 0;
    path_.on_full();
    delay_fall_ = {};
    probes_.on_hold(capacity, left_, now);
    hold_.emplace(path_, budget_, capacity, cause, now);
    keep_holding(trial, now);
}

void FastSearch::hold(const Reading& trial, Instant now) {
    const bool has_jumped = hold_->take(trial, last_, now);
    if (has_jumped) probes_.on_new_level(now);

    const bool is_unsteady =
        hold_->is_competing() || hold_->line().steadiness() == fast::Steadiness::fluctuating;
    const bool is_full = is_unsteady || path_.has_queue(trial);
    const bool has_settled = hold_->line().trials() > 1;
    if (is_full && has_settled && climb_end_ == ClimbEnd::none) climb_end_ = ClimbEnd::delay;
    if (is_full) probes_.on_standing_queue(*hold_, trial, now);

    const bool is_even =
        !is_unsteady && std::min(offers_.last(), trial.offered) >= capacity() * (1 - even_share);
    const bool can_probe = has_settled && (is_even || !is_full) && !is_at_limit(capacity());
    const bool probes = can_probe && probes_.is_due(*hold_, trial, now);
    if (probes) {
        start_pulse(State::probing, capacity(), probes_.step(*hold_, trial), trial, now);
    } else {
        keep_holding(trial, now);
    }
}

void FastSearch::keep_holding(const Reading& trial, Instant now) {
    state_ = hold_->is_competing() ? State::competing : State::holding;
    pulse_.reset();
    offer(hold_->rate(trial, offers_, now), now);
}

void FastSearch::probe(const Reading& trial, Instant now) {
    end_pulse(now);
    const bool has_fallen = trial.lost > fallen_share * trial.packets + fast::unknown_loss_burst ||
                            trial.least_delay > last_.least_delay + path_.jitter() + fallen_queue;
    if (has_fallen && pulse_->is_later_than(trial)) {
        probes_.on_abandoned(now);
        keep_holding(trial, now);
        hold(trial, now);
        return;
    }
    const std::optional<Pulse::Outcome> outcome = pulse_->take(trial, last_);
    if (!outcome) return;
    if (!outcome->got_through() || (path_.has_queue(trial) && probes_.is_confirmed(*hold_, trial))) {
        if (climb_end_ == ClimbEnd::none) climb_end_ = outcome->resistance;
        unanswered_ = outcome->resistance == ClimbEnd::none ? unanswered_ + 1 : 0;
        path_.on_full();
        probes_.on_resisted(*hold_, *pulse_, *outcome, trial, now);
        keep_holding(trial, now);
        return;
    }
    if (const auto step = probes_.step_to_make_sure(*pulse_); step && !is_at_limit(pulse_->rates().peak)) {
        start_pulse(State::probing, capacity(), *step, trial, now);
        return;
    }
    path_.on_carried(outcome->carried);
    probes_.on_climb();
    unanswered_ = 0;
    left_ = capacity();
    start_climb(outcome->carried, trial, now);
}

void FastSearch::start_pulse(State state, BitRate base, double step, const Reading& trial, Instant now) {
    state_ = state;
    offer(base * (1 + step), now);
    const auto purpose = state == State::pulsing ? Pulse::Purpose::climb : Pulse::Purpose::probe;
    pulse_.emplace(path_, purpose, Pulse::Rates{.base = base, .peak = offers_.last(), .around = capacity()},
                   trial, now);
}

// Status PDUs can come in a bunch, which must not cut a pulse to nothing.
void FastSearch::end_pulse(Instant now) {
    if (!pulse_ || pulse_->has_ended() || now - pulse_->start() < config_.settings.trial / 2) return;
    pulse_->end(now);
    offer(capacity(), now);
}

void FastSearch::offer(BitRate rate, Instant now) {
    offers_.add(std::min(std::max(rate, bit_rate(config_.floor)), bit_rate(config_.limit)), now);
}

bool FastSearch::is_at_limit(BitRate rate) const {
    return rate >= bit_rate(config_.limit) * at_limit_share;
}

Rate FastSearch::rate() const {
    return Rate::bps(static_cast<std::uint64_t>(offers_.last().value));
}

ClimbEnd FastSearch::climb_end() const {
    if (capacity() >= bit_rate(config_.limit) * near_limit_share) return ClimbEnd::rate_limit;
    return unanswered_ >= most_unanswered ? ClimbEnd::sender : climb_end_;
}

}  // namespace loadline
