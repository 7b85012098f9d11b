#include "control/search/fast/policy/probe_schedule.hpp"

#include <cmath>

namespace loadline::fast {
namespace {

// Later probes need only stand out from random loss by `chance_cover`, and add at least 4 ms of queue.
constexpr double chance_cover = 2.5;
constexpr double least_step = 0.08;
// However lossy the line, a first probe stops at this step. It is also what overturns a confirmed capacity.
constexpr double strong_step = 2 * confirming_step;
// No probe does more than double the rate, as a climb would.
constexpr double most_step = 1;
// A step is worked out again from two rates, so it can come back a little short.
constexpr double step_rounding = 0.999;
// A probe lasts one trial, and so falls into two of the receiver's.
constexpr unsigned probe_trials = 2;
// In a shared queue a probe gains rate, by the other traffic's share of its overload. So probes go on until
// their overload is `sharing_cover` times the line's noise, within these bounds.
constexpr double sharing_cover = 20;
constexpr double least_sharing_step = 0.15;
constexpr Seconds least_sharing_overload = 7ms;
constexpr Seconds most_sharing_overload = 55ms;
// Tests that start together stagger their probes over this many turns. If all probed at once, none would gain
// from the others at a shared bottleneck, and each would take it for its own line.
constexpr std::size_t turns = 5;
// Probes come this often while they cost nothing. Those that overflow are spaced to lose this share of all
// packets, up to a wait that still finds a faster line within the test.
constexpr Duration period = 500ms;
constexpr double probe_loss = 0.001;
constexpr Seconds longest_wait = 6s;
// What one probe found is rougher than a hold's estimate, and too high a figure spoils a sub-interval.
constexpr double probe_weight = 0.5;
// A standing queue makes a probe needless, unless it has been gone for this long.
constexpr Duration queue_memory = 200ms;

// With few packets in a trial, any delay may be noise. Only an overflow then proves that the line is so slow.
bool is_faint(const Hold& hold, const Reading& trial) {
    return hold.line().capacity() * trial.length / trial.packet_size() < few_packets &&
           !hold.has_overflowed();
}

}  // namespace

void ProbeSchedule::on_hold(BitRate capacity, BitRate left, Instant now) {
    is_confirmed_ |= capacity < left * (1 + confirming_step);
    next_ = now;
}

void ProbeSchedule::on_new_level(Instant now) {
    next_ = std::min(next_, now + period);
}

void ProbeSchedule::on_standing_queue(const Hold& hold, const Reading& trial, Instant now) {
    if (is_confirmed(hold, trial) && !seeks_others(hold, trial)) next_ = std::max(next_, now + queue_memory);
}

void ProbeSchedule::on_abandoned(Instant now) {
    next_ = now + period + path_.rtt();
}

void ProbeSchedule::on_resisted(Hold& hold, const Pulse& probe, const Pulse::Outcome& outcome,
                                const Reading& trial, Instant now) {
    // The first probe comes before the line has settled, and so shows nothing of other traffic.
    if (is_confirmed_)
        overload_ = Seconds{std::hypot(overload_.count(), probe.step() * probe.length().count())};
    is_confirmed_ = true;
    hold.line().on_full();
    Seconds wait = period;
    if (outcome.resistance == ClimbEnd::loss) {
        hold.on_overflow(now);
        wait =
            std::min(probe.length() * std::max(probe.step(), step(hold, trial)) / probe_loss, longest_wait);
    }
    if (seeks_others(hold, trial)) wait = std::min(wait, Seconds{config_.sub_interval});
    // Where the hold may keep no queue, only a probe can tell that its estimate is low.
    if (budget_.is_strict()) {
        const bool was_low = hold.line().on_carried(outcome.carried, probe_weight);
        wait = was_low ? Seconds{} : longest_wait;
    } else if (budget_.is_spent()) {
        hold.line().on_carried(outcome.carried, 1);
    }
    // Under strict criteria or a spent budget a probe spoils its sub-interval, so a whole one is left between
    // two probes.
    if (budget_.is_strict() || budget_.is_spent()) wait = std::max(wait, budget_.whole_sub_interval());
    next_ = now + rounded(wait);
}

bool ProbeSchedule::is_due(const Hold& hold, const Reading& trial, Instant now) {
    if (now < next_) return false;
    const bool waits = overload_ < overload_to_show_others(hold, trial) &&
                       waited_trials_ < config_.tests_before % turns * probe_trials;
    waited_trials_ = waits ? waited_trials_ + 1 : 0;
    return !waits;
}

double ProbeSchedule::step(const Hold& hold, const Reading& trial) const {
    if (is_faint(hold, trial)) return most_step;
    double least = is_confirmed_ ? least_step : confirming_step;
    if (is_confirmed_ && seeks_others(hold, trial)) {
        const Seconds wanted = overload_to_show_others(hold, trial);
        const Seconds missing = wanted * std::sqrt(1 - std::pow(overload_ / wanted, 2));
        least = std::clamp(missing / trial.length, least_sharing_step, strong_step);
    }
    const double chance = path_.loss().margin(probe_trials * trial.packets, trial.maybe_late) * trial.grain();
    return std::clamp(chance_cover * chance, least, strong_step);
}

// A shaper's saved burst or a swing of the jitter can hide a small probe.
std::optional<double> ProbeSchedule::step_to_make_sure(const Pulse& probe) const {
    const double sure_step =
        std::clamp(path_.jitter() / probe.length(), is_confirmed_ ? strong_step : confirming_step, most_step);
    if (probe.step() >= sure_step * step_rounding) return std::nullopt;
    return std::clamp(2 * probe.step(), confirming_step, most_step);
}

bool ProbeSchedule::is_confirmed(const Hold& hold, const Reading& trial) const {
    return is_confirmed_ && !is_faint(hold, trial);
}

Seconds ProbeSchedule::overload_to_show_others(const Hold& hold, const Reading& trial) const {
    // Trials are cut at whole packets. The analysis can correct that error for one flow. The trials of
    // several flows end at different times, so there it adds to the noise.
    const Seconds packet_time = trial.packet_size() / (hold.line().capacity() * trial.flows);
    const Seconds noise =
        hold.line().variance().stray() + path_.jitter() + (trial.flows > 1 ? packet_time : -packet_time);
    return std::clamp(sharing_cover * noise, least_sharing_overload, most_sharing_overload);
}

bool ProbeSchedule::seeks_others(const Hold& hold, const Reading& trial) const {
    return overload_ < overload_to_show_others(hold, trial) && hold.may_overload();
}

}  // namespace loadline::fast
