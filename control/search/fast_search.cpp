#include "control/search/fast_search.hpp"

#include <cmath>

#include "control/search/fast/signs.hpp"

namespace loadline {
namespace {

using fast::bps;

// Doubling overloads the line for a trial and a round trip. With a round trip over this share of a trial,
// pulses cost less.
constexpr double long_path_trials = 0.6;
// A pulse climbs by these steps. With the first, 1 Gbit/s takes ten round trips. Beyond `far_path` that
// would be too long a part of the test.
constexpr double near_step = 1.25;
constexpr double far_step = 2;
constexpr Duration far_path = 250ms;
// Under twice a capacity that it has held before, it may only have met a policer's full bucket, and loses
// less by this step.
constexpr double wary_reach = 2;
constexpr double wary_step = 0.6;
// After so many rises that brought less than this share more, and no resistance, the sender is the limit.
constexpr unsigned most_unanswered = 4;
constexpr double least_rise = 0.05;
// Below so many packets in a trial, an empty one is chance and no outage.
constexpr double telling_packets = 6;

// A probe of this step adds 12 ms to a full line's queue, which is clear of the noise of most lines.
constexpr double confirming_step = 0.25;
// Later probes need only stand out from chance loss, by this factor, and add 4 ms at least.
constexpr double chance_cover = 2.5;
constexpr double least_probe_step = 0.08;
// However lossy the line, a first probe stops at this step. It is also what overturns a confirmed capacity.
constexpr double strong_step = 2 * confirming_step;
// No probe does more than double the rate, as a climb would.
constexpr double most_probe_step = 1;
// A step is worked out again from two rates, so it can come back a little short.
constexpr double step_rounding = 0.999;
// A probe lasts one trial, and so falls into two of the receiver's.
constexpr double probe_trials = 2;
// A shared queue gives a probe more, by the others' share of its overload. So the probes go on until they
// have overloaded the line for so many times its noise, within these bounds.
constexpr double sharing_cover = 20;
constexpr double least_sharing_step = 0.15;
constexpr double least_sharing_overload_s = 0.007;
constexpr double most_sharing_overload_s = 0.055;
// Tests that start together take so many turns to probe. If all did at once, none would gain from the others
// at a bottleneck that they share, and each would take it for its own line.
constexpr std::size_t probe_turns = 5;
// A probe is judged by the queue before it, so it waits until the rate is within this share of the capacity.
constexpr double even_share = 0.03;
// Probes come this often while they cost nothing. Those that overflow are spaced to lose this share of all
// packets, up to a wait that still finds a faster line within the test.
constexpr Duration probe_period = 500ms;
constexpr double probe_loss = 0.001;
constexpr double longest_wait_s = 6;
// A probe's overflow may have been chance, if the line turns out to lose this much more by itself.
constexpr double telling_random_loss = 0.008;
// What one probe found is rougher than a hold's estimate, and too high a figure spoils a sub-interval.
constexpr double probe_weight = 0.5;
// A standing queue makes a probe needless, unless it has been gone for this long.
constexpr Duration queue_memory = 200ms;
// If a trial ahead of it loses this share, or adds this queue, the capacity has fallen and a probe is given
// up.
constexpr double fallen_share = 0.1;
constexpr double fallen_queue_s = 0.015;
// Within these shares of --max-rate, there is no more to try, and the limit ended the climb.
constexpr double at_limit_share = 0.999;
constexpr double near_limit_share = 0.99;

}  // namespace

FastSearch::FastSearch(const SearchConfig& config)
    : config_(config),
      offers_(bps(std::min(config.start, config.limit))),
      line_(config.settings.ce_threshold),
      loss_budget_(config_, line_),
      carried_bps_(offers_.last()) {}

void FastSearch::on_feedback(const Feedback& feedback, Instant now) {
    line_.note(feedback);
    if (feedback.received == 0 || feedback.rate() == Rate{}) {
        on_empty_trial(feedback.length, now);
        return;
    }
    const Reading trial = fast::read(feedback, last_, offers_, line_.rtt(), now);
    loss_budget_.spend(trial, capacity_bps(), now);
    // The first trial after a silence holds all the loss of it, and says nothing of the line now.
    const bool is_remnant = was_silent_ && !(state_ == State::holding && hold_->is_restless());
    was_silent_ = false;
    if (is_remnant) {
        resume(trial, now);
        return;
    }
    line_.learn(trial, last_);
    switch (state_) {
        case State::starting:
            line_.watch_for_jitter(trial);
            carried_bps_ = std::min(carried_bps_, trial.received_bps);
            start_climb(carried_bps_, trial, now);
            break;
        case State::doubling: double_up(trial, now); break;
        case State::pulsing: pulse_up(trial, now); break;
        case State::holding: hold(trial, now); break;
        case State::probing: probe(trial, now); break;
    }
    last_ = trial;
}

void FastSearch::on_lost_status(Instant now) {
    was_silent_ = true;
    offer(std::min(offers_.last(), capacity_bps()) * silence_backoff, now);
}

void FastSearch::on_empty_trial(Duration length, Instant now) {
    if (last_.packets < telling_packets && !(hold_ && hold_->is_restless())) {
        end_pulse(now);
        return;
    }
    if (hold_) hold_->note_silence(to_seconds(length));
    on_lost_status(now);
}

void FastSearch::resume(const Reading& trial, Instant now) {
    line_.forget_jitter();
    if (hold_) {
        return_to_hold(next_probe_ - now, trial, now);
    } else if (pulse_) {
        start_pulse(State::pulsing, carried_bps_, pulse_->step(), trial, now);
    } else {
        offer(carried_bps_, now);
    }
}

void FastSearch::start_climb(double from_bps, const Reading& trial, Instant now) {
    carried_bps_ = capacity_bps();
    // Doubling after a hold would wait for the queue too.
    const double round_trip_s = hold_ ? line_.round_trip_s(trial) : to_seconds(line_.rtt());
    hold_.reset();
    pulse_.reset();
    if (round_trip_s > long_path_trials * to_seconds(config_.settings.trial)) {
        start_pulse(State::pulsing, from_bps, climb_step(from_bps), trial, now);
        return;
    }
    state_ = State::doubling;
    doubling_.emplace(line_, loss_budget_, carried_bps_, trial);
    offer(2 * carried_bps_, now);
}

double FastSearch::climb_step(double from_bps) const {
    if (from_bps < wary_reach * left_bps_) return wary_step;
    return line_.rtt() < far_path ? near_step : far_step;
}

void FastSearch::double_up(const Reading& trial, Instant now) {
    line_.watch_for_jitter(trial);
    line_.accept_jitter();
    const ClimbEnd cause = doubling_->learn(trial, last_);
    const double carried_bps = doubling_->carried_bps();
    if (cause != ClimbEnd::none || is_at_limit(carried_bps)) {
        start_hold(carried_bps, cause, trial, now);
        return;
    }
    ++unanswered_;
    if (carried_bps > carried_bps_ * (1 + least_rise)) note_rise(carried_bps);
    carried_bps_ = carried_bps;
    offer(2 * carried_bps_, now);
}

// Between pulses it sends the rate of the one before last, which is sure to leave no queue.
void FastSearch::pulse_up(const Reading& trial, Instant now) {
    line_.watch_for_jitter(trial);
    if (trial.last_sent < pulse_->start()) line_.accept_jitter();
    end_pulse(now);
    const std::optional<Pulse::Outcome> outcome = pulse_->take(trial, last_, line_);
    if (!outcome) return;
    if (outcome->resistance != ClimbEnd::none || !outcome->was_sent) {
        ++unanswered_;
        start_hold(std::max(outcome->carried_bps, carried_bps_), outcome->resistance, trial, now);
        return;
    }
    line_.accept_jitter();
    note_rise(outcome->carried_bps);
    if (is_at_limit(pulse_->rate_bps())) {
        start_hold(pulse_->rate_bps(), ClimbEnd::none, trial, now);
        return;
    }
    carried_bps_ = std::max(carried_bps_, pulse_->base_bps());
    start_climb(outcome->carried_bps, trial, now);
}

void FastSearch::note_rise(double carried_bps) {
    line_.note_carried(carried_bps);
    unanswered_ = 0;
    climb_end_ = ClimbEnd::none;
}

void FastSearch::start_hold(double capacity_bps, ClimbEnd cause, const Reading& trial, Instant now) {
    if (climb_end_ == ClimbEnd::none) climb_end_ = cause;
    if (cause != ClimbEnd::none) unanswered_ = 0;
    is_confirmed_ |= capacity_bps < left_bps_ * (1 + confirming_step);
    line_.forget_loss();
    line_.forget_jitter();
    hold_.emplace(line_, loss_budget_, capacity_bps, now);
    if (cause == ClimbEnd::loss) hold_->note_depth();
    return_to_hold(0s, trial, now);
}

void FastSearch::hold(const Reading& trial, Instant now) {
    const double before_bps = capacity_bps();
    if (hold_->learn(trial, last_, now)) next_probe_ = std::min(next_probe_, now + probe_period);
    const bool has_fallen = capacity_bps() < before_bps * (1 - least_rise);
    if (hold_->trials() == 0 || has_fallen || trial.least_delay_s > fast::delay_rounding_s ||
        hold_->is_restless())
        line_.forget_loss();

    if (loss_at_overflow_ && line_.random_loss() > *loss_at_overflow_ + telling_random_loss) {
        loss_at_overflow_.reset();
        is_confirmed_ = false;
        next_probe_ = now;
    }

    const bool is_full = line_.has_queue(trial) || hold_->is_competing() || hold_->is_restless();
    if (is_full && hold_->trials() > 1 && climb_end_ == ClimbEnd::none) climb_end_ = ClimbEnd::delay;
    if (is_full && is_confirmed(trial) && !seeks_sharing())
        next_probe_ = std::max(next_probe_, now + queue_memory);
    const bool is_even = std::min(offers_.last(), trial.offered_bps) >= capacity_bps() * (1 - even_share) &&
                         !hold_->is_competing() && !hold_->is_restless();
    const bool is_due =
        now >= next_probe_ && hold_->trials() > 1 && (is_even || !is_full) && !is_at_limit(capacity_bps());
    if (is_due && takes_turn()) {
        start_pulse(State::probing, capacity_bps(), probe_step(trial), trial, now);
    } else {
        offer(hold_->rate_bps(trial, offers_, now), now);
    }
}

bool FastSearch::takes_turn() {
    const double turn = static_cast<double>(config_.tests_before % probe_turns);
    const bool waits = overloads_s2_ < sharing_overload_s2() && waited_trials_ < turn * probe_trials;
    waited_trials_ = waits ? waited_trials_ + 1 : 0;
    return !waits;
}

// The sum of the probes' squared overloads at which a share of others would stand out from the line's noise.
double FastSearch::sharing_overload_s2() const {
    // A trial is cut between two packets, which is no noise to one who knows their times.
    const double packet_s = last_.packet_bits() / capacity_bps();
    const double noise_s = hold_->stray_s() + line_.jitter_s() - packet_s;
    return std::pow(std::clamp(sharing_cover * noise_s, least_sharing_overload_s, most_sharing_overload_s),
                    2);
}

bool FastSearch::seeks_sharing() const {
    return overloads_s2_ < sharing_overload_s2() && !loss_budget_.makes_probes_dear() &&
           loss_budget_.affords_competition() && !hold_->has_stalls();
}

void FastSearch::return_to_hold(Duration until_probe, const Reading& trial, Instant now) {
    state_ = State::holding;
    pulse_.reset();
    next_probe_ = now + until_probe;
    offer(hold_->rate_bps(trial, offers_, now), now);
}

void FastSearch::probe(const Reading& trial, Instant now) {
    end_pulse(now);
    const bool has_fallen = trial.lost > fallen_share * trial.packets + fast::climb_loss ||
                            trial.least_delay_s > last_.least_delay_s + line_.jitter_s() + fallen_queue_s;
    if (has_fallen && pulse_->is_later_than(trial, line_)) {
        return_to_hold(probe_period + line_.rtt(), trial, now);
        hold(trial, now);
        return;
    }
    const std::optional<Pulse::Outcome> outcome = pulse_->take(trial, last_, line_);
    if (!outcome) return;
    const bool has_queue = line_.has_queue(trial);
    if (outcome->resistance != ClimbEnd::none || !outcome->was_sent || (has_queue && is_confirmed(trial))) {
        on_resisted_probe(*outcome, trial, now);
        return;
    }
    // A shaper's saved burst or a swing of the jitter can hide a small probe, so a climb takes a larger one.
    const double sure_step = std::clamp(line_.jitter_s() / pulse_->seconds(),
                                        is_confirmed_ ? strong_step : confirming_step, most_probe_step);
    if (pulse_->step() < sure_step * step_rounding && !is_at_limit(pulse_->rate_bps())) {
        const double step = std::clamp(2 * pulse_->step(), confirming_step, most_probe_step);
        start_pulse(State::probing, capacity_bps(), step, trial, now);
        return;
    }
    line_.note_carried(outcome->carried_bps);
    unanswered_ = 0;
    is_confirmed_ = false;
    left_bps_ = capacity_bps();
    start_climb(outcome->carried_bps, trial, now);
}

void FastSearch::on_resisted_probe(const Pulse::Outcome& outcome, const Reading& trial, Instant now) {
    const ClimbEnd resistance = outcome.resistance;
    // The first comes before the line has settled, and so shows nothing of others.
    if (is_confirmed_) overloads_s2_ += std::pow(pulse_->step() * pulse_->seconds(), 2);
    is_confirmed_ = true;
    if (climb_end_ == ClimbEnd::none) climb_end_ = resistance;
    unanswered_ = resistance == ClimbEnd::none ? unanswered_ + 1 : 0;
    line_.forget_loss();
    hold_->note_resistance();
    double wait_s = to_seconds(probe_period);
    if (resistance == ClimbEnd::loss) {
        hold_->note_overflow(now);
        loss_at_overflow_ = line_.random_loss();
        const double step = std::max(pulse_->step(), probe_step(trial));
        wait_s = std::min(pulse_->seconds() * step / probe_loss, longest_wait_s);
    }
    if (seeks_sharing()) wait_s = std::min(wait_s, to_seconds(config_.sub_interval));
    if (loss_budget_.is_strict()) {
        wait_s = hold_->raise_to(outcome.carried_bps, probe_weight) ? 0 : longest_wait_s;
    } else if (loss_budget_.is_spent()) {
        hold_->raise_to(outcome.carried_bps, 1);  // it can afford no other way to get there
    }
    if (loss_budget_.makes_probes_dear()) wait_s = std::max(wait_s, loss_budget_.whole_sub_interval_s());
    return_to_hold(from_seconds(wait_s), trial, now);
}

double FastSearch::probe_step(const Reading& trial) const {
    if (is_faint(trial)) return most_probe_step;
    const double chance = line_.chance_loss(probe_trials * trial.packets, trial.maybe_late) * trial.grain();
    double least_step = is_confirmed_ ? least_probe_step : confirming_step;
    if (is_confirmed_ && seeks_sharing())
        least_step = std::clamp(std::sqrt(sharing_overload_s2() - overloads_s2_) / trial.seconds,
                                least_sharing_step, strong_step);
    return std::clamp(chance_cover * chance, least_step, strong_step);
}

bool FastSearch::is_confirmed(const Reading& trial) const {
    return is_confirmed_ && !is_faint(trial);
}

// With few packets in a trial, any delay may be noise. Only an overflow then proves that the line is so slow.
bool FastSearch::is_faint(const Reading& trial) const {
    return capacity_bps() * trial.seconds / trial.packet_bits() < fast::few_packets &&
           !hold_->has_overflowed();
}

void FastSearch::start_pulse(State state, double base_bps, double step, const Reading& trial, Instant now) {
    state_ = state;
    offer(base_bps * (1 + step), now);
    const auto purpose = state == State::pulsing ? Pulse::Purpose::climb : Pulse::Purpose::probe;
    const Pulse::Rates rates{.base_bps = base_bps, .rate_bps = offers_.last(), .around_bps = capacity_bps()};
    pulse_.emplace(purpose, rates, trial, now);
}

// Status PDUs can come in a bunch, which must not cut a pulse to nothing.
void FastSearch::end_pulse(Instant now) {
    if (!pulse_ || pulse_->has_ended() || now - pulse_->start() < config_.settings.trial / 2) return;
    pulse_->end(now);
    offer(capacity_bps(), now);
}

void FastSearch::offer(double rate_bps, Instant now) {
    offers_.add(std::min(std::max(rate_bps, bps(config_.floor)), bps(config_.limit)), now);
}

bool FastSearch::is_at_limit(double rate_bps) const {
    return rate_bps >= bps(config_.limit) * at_limit_share;
}

Rate FastSearch::rate() const {
    return Rate::bps(static_cast<std::uint64_t>(offers_.last()));
}

ClimbEnd FastSearch::climb_end() const {
    if (capacity_bps() >= bps(config_.limit) * near_limit_share) return ClimbEnd::rate_limit;
    return unanswered_ >= most_unanswered ? ClimbEnd::sender : climb_end_;
}

}  // namespace loadline
