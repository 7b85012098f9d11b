#include "dataplane/link/link_model.hpp"

#include <algorithm>
#include <utility>

namespace loadline {

LinkModel::LinkModel(const LinkSpec& spec, std::uint64_t stream, std::size_t lines)
    : spec_(spec),
      impaired_(spec.loss + spec.reorder + spec.duplicate + spec.corrupt > 0 ||
                spec.jitter > Duration::zero()),
      per_byte_(per_byte(spec.rate.value_or(highest_rate))),
      turbo_per_byte_(spec.turbo ? per_byte(spec.turbo->rate) : per_byte_),
      policer_per_byte_(spec.policer ? per_byte(spec.policer->rate) : 0),
      lines_(lines),
      random_(spec.seed * 1024 + stream) {}

std::int64_t LinkModel::per_byte(Rate rate) {
    return static_cast<std::int64_t>((fine(8s) + rate.bits_per_second() - 1) / rate.bits_per_second());
}

void LinkModel::set_rate(Rate rate) {
    spec_.rate = rate;
    per_byte_ = per_byte(rate);
}

// A token bucket, kept as the time until which its tokens are spoken for.
bool LinkModel::police(Line& line, std::uint32_t ip_size, Instant now) {
    largest_ = std::max(largest_, ip_size);
    const Fine time = fine(now.time_since_epoch());
    const Fine spent = std::max(line.tokens_spent_until, time) + Fine{policer_per_byte_} * ip_size;
    if (spent - time > Fine{policer_per_byte_} * largest_ * spec_.policer->burst_packets) return false;
    line.tokens_spent_until = spent;
    return true;
}

void LinkModel::impair(Line& line, Fate& fate) {
    const Duration gap = fate.arrival - std::exchange(line.last_arrival, fate.arrival);

    // Jitter wanders between random goals, by at most half of each gap. It so covers its whole range at any
    // packet rate and never reorders.
    if (spec_.jitter > Duration::zero()) {
        if (line.jitter == line.jitter_goal) line.jitter_goal = scaled(spec_.jitter, uniform());
        line.jitter += std::clamp(line.jitter_goal - line.jitter, -gap / 2, gap / 2);
        fate.arrival += line.jitter;
    }

    double draw = uniform();
    if ((draw -= spec_.loss) < 0) {
        ++counts_.lost;
        fate.outcome = Outcome::dropped;
    } else if ((draw -= spec_.reorder) < 0) {
        // Long enough for the next packets to overtake it, whatever the rate.
        fate.outcome = Outcome::reordered;
        fate.arrival += std::clamp<Duration>(std::min<Duration>(gap, 1s) * 9 / 2, 100us, 100ms);
    } else if ((draw -= spec_.duplicate) < 0) {
        ++counts_.duplicated;
        fate.outcome = Outcome::duplicated;
    } else if (draw < spec_.corrupt) {
        ++counts_.corrupted;
        fate.outcome = Outcome::corrupted;
    }
    if (spec_.reorder > 0 && fate.outcome != Outcome::dropped && fate.outcome != Outcome::corrupted)
        count_overtaken(line, fate);
}

// A held packet is reordered only once another passes it, and those that follow it may all be lost.
void LinkModel::count_overtaken(Line& line, const Fate& fate) {
    for (Instant& held : line.held) {
        if (held <= fate.arrival) continue;
        ++counts_.reordered;
        held = {};
    }
    if (fate.outcome == Outcome::reordered) *std::ranges::min_element(line.held) = fate.arrival;
}

}  // namespace loadline
