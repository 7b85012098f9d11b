#include "control/search/fast/policy/hold.hpp"

namespace loadline::fast {
namespace {

// Other flows show as a capacity that drifts, or as any stray at all in what arrives.
constexpr Seconds rival_stray = 2ms;
constexpr double rival_stray_packets = 4;  // added, since a slow line's own packets stray so far

}  // namespace

bool Hold::take(const Reading& trial, const Reading& before, Instant now) {
    watch_for_rivals(trial, before, now);
    const bool has_jumped = line_.observe(trial);
    if (line_.trials() > 0) queue_control_.watch_for_overflow(trial, now);
    return has_jumped;
}

void Hold::watch_for_rivals(const Reading& trial, const Reading& before, Instant now) {
    if (competition_) {
        const bool gains = competition_->take(trial, before, line_.capacity(), now);
        if (gains && may_overload()) return;
        competition_.reset();
        line_.on_full();
        return;
    }
    const Seconds least_stray = rival_stray + trial.packet_size() * rival_stray_packets / line_.capacity();
    const bool strays = !has_competed_ && line_.variance().stray() > least_stray;
    if (may_overload() && (line_.is_drifting() || strays)) {
        competition_.emplace(path_, budget_, line_.capacity(), now);
        has_competed_ = true;
    }
}

BitRate Hold::rate(const Reading& trial, const RateLog& offers, Instant now) const {
    if (competition_ && trial.least_delay < budget_.longest_queue()) return competition_->rate(trial);
    const Seconds queue = offers.queue_after(trial.least_delay, trial.last_sent, now, line_.capacity());
    return queue_control_.rate(line_.capacity(), queue, now);
}

}  // namespace loadline::fast
