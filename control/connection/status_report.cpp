#include "control/connection/status_report.hpp"

#include <cmath>

#include <fmt/core.h>

#include "control/connection/flow_spec.hpp"
#include "control/protocol/wire.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

using Milliseconds = std::chrono::milliseconds;

// A little under what 32 bits hold, so that rounding cannot overflow them.
constexpr double largest_sum = 4e9;
// An OB-UDPST receiver on a busy host closes a sub-interval late, but not by this much.
constexpr Duration longest_overrun = 5s;

std::uint32_t wire_count(std::uint64_t count) {
    return saturated<std::uint32_t>(count);
}

std::uint32_t rounded(Duration time, Duration unit) {
    return wire_count(static_cast<std::uint64_t>(std::max(time + unit / 2, 0ns) / unit));
}

Status::Errors errors_of(const Counts& counts) {
    return {wire_count(counts.lost + counts.errored), wire_count(counts.reordered),
            wire_count(counts.duplicated)};
}

// Where the sum would not fit, the sum and the count are scaled down together, which keeps the mean.
Status::Variation variation_of(const DelayRange& delay, std::optional<Duration> floor) {
    if (delay.count == 0 || !floor) return {};
    const double sum_ms = std::max(delay.sum_over(*floor), 0.0) / 1e6;
    const double scale = std::min(1.0, largest_sum / std::max(sum_ms, static_cast<double>(delay.count)));
    return {rounded(delay.min - *floor, 1ms), rounded(delay.max - *floor, 1ms),
            static_cast<std::uint32_t>(std::llround(sum_ms * scale)),
            static_cast<std::uint32_t>(static_cast<double>(delay.count) * scale)};
}

std::uint64_t payload_bytes(const Counts& counts, bool v6) {
    return counts.ip_bytes - counts.received * udp_overhead(v6);
}

std::optional<Duration> delay_of(std::uint32_t milliseconds) {
    return milliseconds == Status::no_delay ? std::nullopt
                                            : std::optional<Duration>{Milliseconds{milliseconds}};
}

}  // namespace

void write_trial(const TrialReport& trial, bool v6, Status& status) {
    status.errors = errors_of(trial.counts);
    const std::int64_t min_delay_ms = std::chrono::round<Milliseconds>(trial.min_delay.value_or(0ns)).count();
    status.min_delay_ms =
        static_cast<std::int32_t>(std::clamp<std::int64_t>(min_delay_ms, INT32_MIN, INT32_MAX));
    status.variation = variation_of(trial.delay, trial.min_delay);
    status.min_rtt_ms = trial.min_rtt ? rounded(*trial.min_rtt, 1ms) : Status::no_delay;
    status.rtt_variation_ms =
        trial.rtt && trial.min_rtt ? rounded(*trial.rtt - *trial.min_rtt, 1ms) : Status::no_delay;
    status.new_minimum = trial.new_minimum ? 1 : 0;
    status.trial_us = rounded(trial.length, 1us);
    status.datagrams = wire_count(trial.counts.received);
    status.payload_bytes = wire_count(payload_bytes(trial.counts, v6));
}

void write_sub_interval(const IntervalRecord& interval, std::size_t index, const TrialReport& trial, bool v6,
                        Status& status) {
    const bool has_rtt = interval.rtt.count != 0 && trial.min_rtt;
    status.sub_interval_number = wire_count(index + 1);
    status.sub_interval = {
        .datagrams = wire_count(interval.counts.received),
        .payload_bytes = payload_bytes(interval.counts, v6),
        .length_us = rounded(interval.length, 1us),
        .errors = errors_of(interval.counts),
        .variation = variation_of(interval.delay, trial.min_delay),
        .rtt_variation_min = has_rtt ? rounded(interval.rtt.min - *trial.min_rtt, 1ms) : Status::no_delay,
        .rtt_variation_max = has_rtt ? rounded(interval.rtt.max - *trial.min_rtt, 1ms) : 0,
        .accumulated_ms = rounded(interval.length * static_cast<std::int64_t>(index + 1), 1ms)};
}

Feedback read_trial(const Status& status, bool v6, unsigned packet_size) {
    const std::uint64_t packets = status.datagrams;
    Feedback trial{.length = std::chrono::microseconds{status.trial_us},
                   .received = packets,
                   .ip_bytes = status.payload_bytes == UINT32_MAX
                                   ? packets * packet_size
                                   : status.payload_bytes + packets * udp_overhead(v6),
                   .lost = status.errors.lost,
                   .reordered = status.errors.reordered,
                   .duplicated = status.errors.duplicated,
                   .ce_marked = status.ecn().trial_marks,
                   .min_rtt = delay_of(status.min_rtt_ms),
                   .rtt_variation = delay_of(status.rtt_variation_ms),
                   .min_delay = Milliseconds{status.min_delay_ms}};
    if (status.variation.count != 0) {
        trial.least_variation = delay_of(status.variation.min);
        trial.most_variation = delay_of(status.variation.max);
        trial.mean_variation = Duration{Milliseconds{status.variation.sum}} / status.variation.count;
    }
    return trial;
}

IntervalRecord read_sub_interval(const Status& status, bool v6) {
    const Status::SubInterval& last = status.sub_interval;
    IntervalRecord interval{std::chrono::microseconds{last.length_us}};
    const std::uint64_t bytes = std::min(last.payload_bytes, std::uint64_t{1} << 48);
    interval.counts = {.received = last.datagrams,
                       .ip_bytes = bytes + last.datagrams * udp_overhead(v6),
                       .lost = last.errors.lost,
                       .reordered = last.errors.reordered,
                       .duplicated = last.errors.duplicated,
                       .ce_marked = status.ecn().sub_interval_marks};
    const Status::Variation& variation = last.variation;
    if (variation.count != 0 && variation.min <= variation.max) {
        const Duration floor = Milliseconds{status.min_delay_ms};
        const double sum_over_min = variation.sum - static_cast<double>(variation.min) * variation.count;
        interval.delay = {.count = variation.count,
                          .min = floor + Milliseconds{variation.min},
                          .max = floor + Milliseconds{variation.max},
                          .sum_over_min = std::max(sum_over_min, 0.0) * 1e6};
    }
    if (status.min_rtt_ms != Status::no_delay && last.rtt_variation_min <= last.rtt_variation_max) {
        const Duration floor = Milliseconds{status.min_rtt_ms};
        interval.rtt = {.count = 1,
                        .min = floor + Milliseconds{last.rtt_variation_min},
                        .max = floor + Milliseconds{last.rtt_variation_max}};
    }
    return interval;
}

std::string absurdity_of(const IntervalRecord& interval, Duration sub_interval, Rate top_rate) {
    const Counts& counts = interval.counts;
    if (interval.length < sub_interval / 2 || interval.length > sub_interval + longest_overrun) {
        return fmt::format("a sub-interval of {} where {} was agreed", to_string(interval.length),
                           to_string(sub_interval));
    }
    const Rate rate = Rate::of(counts.ip_bytes, interval.length);
    if (rate > top_rate)
        return fmt::format("{}, above the {} that can be sent", to_string(rate), to_string(top_rate));
    if (std::max({counts.received, counts.lost, counts.reordered, counts.duplicated}) >= UINT32_MAX) {
        return "a counter at its largest value";
    }
    if (counts.ip_bytes < counts.received * min_packet_size ||
        counts.ip_bytes > counts.received * (max_packet_size + 20)) {
        return fmt::format("{} bytes in {} packets", counts.ip_bytes, counts.received);
    }
    const auto too_long = [](const DelayRange& range) {
        return range.count != 0 && range.max - range.min > 1min;
    };
    if (too_long(interval.delay) || too_long(interval.rtt) ||
        (interval.rtt.count != 0 && interval.rtt.max > 1min)) {
        return "a delay of over a minute";
    }
    return "";
}

}  // namespace loadline
