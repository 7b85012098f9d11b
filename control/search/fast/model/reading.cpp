#include "control/search/fast/model/reading.hpp"

namespace loadline::fast {
namespace {

// The control lcore and the worker take about this long to bring a new rate into force.
constexpr Duration reaction_time = 1ms;
// Delays are rounded to milliseconds, which can hide this much of their spread.
constexpr Seconds hidden_spread = 500us;

// When a trial ends, packets still on a slower path are reported lost. They number at most one delay spread's
// worth, and no more than are reordered in a whole trial.
double maybe_late(const Reading& trial, const Reading& before) {
    const double reordered_share = std::max(trial.reordered_share, before.reordered_share);
    if (reordered_share == 0) return 0;
    // A queue that grows spreads the delays too, but seldom in two trials running.
    const Seconds spread =
        std::min(trial.mean_delay - trial.least_delay, before.mean_delay - before.least_delay);
    const double spread_share = (positive_part(spread) + hidden_spread) / trial.length;
    return 1 + (trial.packets - trial.lost) * std::min(reordered_share, spread_share);
}

}  // namespace

Reading read(const Feedback& trial, const Reading& before, const RateLog& offers, Duration rtt, Instant now) {
    const auto packets = static_cast<double>(trial.received + trial.lost);
    const Duration mean_delay = trial.mean_variation.value_or(0s);
    // In either direction, a rate chosen here shows in the feedback a round trip and a queue later.
    const Instant last_sent = now - trial.age - rtt - mean_delay - reaction_time;
    const Instant first_sent = last_sent - trial.length;
    Reading reading{.first_sent = first_sent,
                    .last_sent = last_sent,
                    .length = trial.length,
                    .offered = offers.bits_between(first_sent, last_sent) / Seconds{trial.length},
                    .received = bit_rate(trial.rate()),
                    .packets = packets,
                    .lost = static_cast<double>(trial.lost),
                    .flows = static_cast<double>(trial.flows),
                    .reordered_share = static_cast<double>(trial.reordered) / packets,
                    .marked_share = share_of(trial.ce_marked, trial.received),
                    .least_delay = trial.least_variation.value_or(0s),
                    .mean_delay = mean_delay,
                    .most_delay = trial.most_variation.value_or(0s)};
    reading.maybe_late = maybe_late(reading, before);
    return reading;
}

}  // namespace loadline::fast
