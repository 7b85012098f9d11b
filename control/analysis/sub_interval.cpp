#include "control/analysis/sub_interval.hpp"

#include <map>

#include "control/analysis/distribution.hpp"
#include "dataplane/load/delay_histogram.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

// Sixteen bins to an octave keep a stored result small, and the receiver's histogram has 64.
constexpr int merged_bins = 4;

double mbps(double bytes, Duration time) {
    return bytes * 8e3 / static_cast<double>(time.count());
}

const IntervalRecord* interval_of(const MeasuredFlow& flow, std::size_t index) {
    const auto& receiver = flow.record->receiver;
    if (!receiver || !receiver->intervals.has(index) || receiver->intervals[index].length <= 0s)
        return nullptr;
    return &receiver->intervals[index];
}

Duration delay_in(const IntervalRecord& interval, const IntervalRecord::Bin& bin) {
    const Duration delay = interval.histogram_base + DelayHistogram::middle_of(static_cast<int>(bin.index));
    return std::clamp(delay, interval.delay.min, std::max(interval.delay.min, interval.delay.max));
}

// Delay above each flow's own minimum, since two servers' clocks need not agree.
class DelayMerger {
public:
    void add(const IntervalRecord& interval, Duration floor) {
        const DelayRange& range = interval.delay;
        if (range.count == 0) return;
        least_ = std::min(least_, floor);
        variation_ += {range.count, range.min - floor, range.max - floor, range.sum_over_min};
        for (const IntervalRecord::Bin& bin : interval.histogram)
            distribution_.add(delay_in(interval, bin) - floor, bin.packets);
    }

    DelaySummary summary() {
        DelaySummary summary{variation_.count};
        if (variation_.count == 0) return summary;
        summary.min_s = to_seconds(least_);
        summary.mean_s = to_seconds(least_ + variation_.mean());
        summary.max_s = to_seconds(least_ + variation_.max);
        if (!is_whole()) return summary;
        summary.median_s = to_seconds(least_ + distribution_.percentile(0.5));
        summary.p95_s = to_seconds(least_ + distribution_.percentile(0.95));
        summary.p999_s = to_seconds(least_ + distribution_.percentile(0.999));
        return summary;
    }

    Number pdv_max() const { return variation_.count == 0 ? Number{} : to_seconds(variation_.max); }
    Number pdv_p999() { return is_whole() ? to_seconds(distribution_.percentile(0.999)) : Number{}; }

    std::vector<std::pair<double, std::uint64_t>> histogram() {
        if (!is_whole()) return {};
        std::map<int, std::uint64_t> bins;
        for (const auto& [delay, packets] : distribution_.entries())
            bins[DelayHistogram::bin_of(delay) / merged_bins] += packets;
        std::vector<std::pair<double, std::uint64_t>> pairs;
        for (const auto& [bin, packets] : bins) {
            const int upper = merged_bins * bin + merged_bins / 2;
            const Duration middle =
                (DelayHistogram::middle_of(upper - 1) + DelayHistogram::middle_of(upper)) / 2;
            pairs.emplace_back(to_seconds(bin == 0 ? 0ns : middle), packets);
        }
        return pairs;
    }

private:
    [[nodiscard]] bool is_whole() const {
        return variation_.count != 0 && distribution_.packets() == variation_.count;
    }

    Duration least_ = Duration::max();
    DelayRange variation_;
    Distribution distribution_;
};

void note_stall(SubInterval& result, Duration stall) {
    result.stall_s = std::max(result.stall_s.value_or(0), to_seconds(stall));
}

void add_senders(SubInterval& result, std::span<const MeasuredFlow> flows, const GridShape& grid,
                 std::size_t index) {
    std::uint64_t sent = 0;
    std::uint64_t skipped = 0;
    double lateness = 0;
    Duration worst_lateness{};
    for (const MeasuredFlow& flow : flows) {
        if (!flow.record->sender) return;
        const auto& samples = flow.record->sender->samples;
        for (std::size_t i = std::max(first_sample(grid.sub_interval, index), samples.first);
             i < std::min(first_sample(grid.sub_interval, index + 1), samples.size()); ++i) {
            sent += samples[i].packets;
            skipped += samples[i].skipped;
            lateness += to_seconds(samples[i].mean_lateness) * static_cast<double>(samples[i].packets);
            worst_lateness = std::max(worst_lateness, samples[i].worst_lateness);
            note_stall(result, samples[i].stall);
        }
    }
    if (sent + skipped != 0) result.sender_shortfall = share_of(skipped, sent + skipped);
    if (sent == 0) return;
    result.pacing_error_mean_s = lateness / static_cast<double>(sent);
    result.pacing_error_max_s = to_seconds(worst_lateness);
}

void add_delay(SubInterval& result, DelayMerger& merger) {
    const DelaySummary delay = merger.summary();
    result.delay_samples = delay.samples;
    result.owd_min_s = delay.min_s;
    result.owd_mean_s = delay.mean_s;
    result.owd_median_s = delay.median_s;
    result.owd_p95_s = delay.p95_s;
    result.owd_p999_s = delay.p999_s;
    result.owd_max_s = delay.max_s;
    result.pdv_max_s = merger.pdv_max();
    result.pdv_p999_s = merger.pdv_p999();
}

// A criterion that could not be measured is not met.
bool meets(const SubInterval& interval, const Criteria& criteria) {
    const auto within = [](const Number& value, const std::optional<Duration>& limit) {
        return !limit || (value && *value <= to_seconds(*limit));
    };
    const std::uint64_t missing = interval.lost + interval.errored.value_or(0);
    return interval.received != 0 &&
           share_of(missing, interval.received + missing + interval.local_drops.value_or(0)) <=
               criteria.max_loss &&
           share_of(interval.reordered, interval.received) <= criteria.max_reordering.value_or(1) &&
           within(interval.rtt_max_s, criteria.max_rtt) && within(interval.pdv_max_s, criteria.max_pdv);
}

Count sender_drops_of(std::span<const MeasuredFlow> flows) {
    Count drops;
    for (const MeasuredFlow& flow : flows) {
        const auto& sender = flow.record->sender;
        if (sender && sender->dropped) drops = drops.value_or(0) + *sender->dropped;
    }
    return drops;
}

// Where nothing was lost, nothing was dropped, whatever the port could count.
Count known_drops(std::span<const MeasuredFlow> flows, std::uint64_t drops, std::uint64_t lost) {
    const auto is_blind = [](const MeasuredFlow& flow) {
        return flow.record->receiver && flow.record->receiver->drops_unknown;
    };
    return drops == 0 && lost != 0 && std::ranges::any_of(flows, is_blind) ? Count{} : Count{drops};
}

}  // namespace

std::optional<SubInterval> sub_interval_at(std::span<const MeasuredFlow> flows, const GridShape& grid,
                                           std::size_t index) {
    SubInterval result{to_seconds(grid.sub_interval * static_cast<std::int64_t>(index)),
                       to_seconds(grid.sub_interval)};
    Counts counts;
    DelayRange rtt;
    DelayMerger delay;
    std::uint64_t local_drops = 0;
    bool exact = true;
    bool any = false;
    for (const MeasuredFlow& flow : flows) {
        const IntervalRecord* interval = interval_of(flow, grid.first + index);
        if (interval == nullptr && flow.failed) continue;
        if (interval == nullptr) return std::nullopt;
        any = true;
        exact &= flow.record->receiver->exact;
        counts += interval->counts;
        rtt += interval->rtt;
        delay.add(*interval, interval->delay.min);
        local_drops += interval->local_drops;
        if (flow.record->receiver->exact) note_stall(result, interval->stall);

        const auto bytes = static_cast<double>(interval->counts.ip_bytes);
        const auto packets = static_cast<double>(interval->counts.received);
        const auto framing = static_cast<double>(grid.framing.overhead());
        result.ip_mbps += mbps(bytes, interval->length);
        result.udp_mbps +=
            mbps(bytes - packets * static_cast<double>(udp_overhead(flow.v6)), interval->length);
        result.ethernet_mbps += mbps(bytes + packets * framing, interval->length);
    }
    if (!any) return std::nullopt;

    result.received = counts.received;
    result.lost = counts.lost - local_drops;
    result.reordered = counts.reordered;
    result.duplicated = counts.duplicated;
    if (exact || counts.ce_marked != 0) result.ce_marked = counts.ce_marked;
    if (const std::uint64_t sent = counts.received + counts.lost + counts.errored; sent != 0) {
        result.loss_ratio = share_of(result.lost, sent);
    }
    if (rtt.count != 0) {
        result.rtt_min_s = to_seconds(rtt.min);
        result.rtt_max_s = to_seconds(rtt.max);
        if (exact) result.rtt_mean_s = to_seconds(rtt.mean());
    }
    if (exact) {
        result.errored = counts.errored;
        result.local_drops = known_drops(flows, local_drops, result.lost);
        result.rtt_samples = rtt.count;
    }
    add_delay(result, delay);
    add_senders(result, flows, grid, grid.first + index);
    result.meets_criteria = meets(result, grid.criteria);
    return result;
}

IntervalDetail detail_at(std::span<const MeasuredFlow> flows, const GridShape& grid, std::size_t index) {
    IntervalDetail detail;
    for (const MeasuredFlow& flow : flows) {
        if (const IntervalRecord* interval = interval_of(flow, index)) {
            std::ranges::copy(interval->loss_runs, std::back_inserter(detail.loss_runs));
            for (const IntervalRecord::Bin& bin : interval->histogram)
                detail.delays.emplace_back(delay_in(*interval, bin) - interval->delay.min, bin.packets);
        }
        const auto& sender = flow.record->sender;
        for (std::size_t sample = first_sample(grid.sub_interval, index);
             sender && sample < first_sample(grid.sub_interval, index + 1); ++sample) {
            if (sender->samples.has(sample))
                detail.sent = detail.sent.value_or(0) + sender->samples[sample].packets;
        }
    }
    std::ranges::sort(detail.loss_runs, {}, &LossRun::start);
    return detail;
}

DelaySummary summarise_delay(std::span<const MeasuredFlow> flows, const GridShape& grid) {
    DelayMerger merger;
    for (const MeasuredFlow& flow : flows) {
        std::vector<const IntervalRecord*> intervals;
        Duration floor = Duration::max();
        for (std::size_t index = grid.first; index < grid.first + grid.count; ++index) {
            if (const IntervalRecord* interval = interval_of(flow, index)) {
                intervals.push_back(interval);
                floor = std::min(floor, interval->delay.min);
            }
        }
        for (const IntervalRecord* interval : intervals) merger.add(*interval, floor);
    }
    DelaySummary summary = merger.summary();
    summary.histogram = merger.histogram();
    return summary;
}

std::vector<SenderRate> sender_rates(std::span<const MeasuredFlow> flows, const GridShape& grid) {
    std::vector<SenderRate> rates;
    const std::size_t first = first_sample(grid.sub_interval, grid.first);
    for (const MeasuredFlow& flow : flows) {
        if (!flow.record->sender && !flow.failed) return {};
        if (!flow.record->sender) continue;
        const auto& samples = flow.record->sender->samples;
        if (samples.first != 0) return {};
        for (std::size_t i = 0; first + i < samples.size(); ++i) {
            if (i == rates.size())
                rates.push_back({to_seconds(sender_interval * static_cast<std::int64_t>(i))});
            rates[i].ip_mbps += mbps(static_cast<double>(samples[first + i].ip_bytes), sender_interval);
        }
    }
    return rates;
}

Totals totals_of(std::span<const MeasuredFlow> flows, const GridShape& grid) {
    Counts all;
    Counts preamble;
    std::uint64_t sent = 0;
    std::uint64_t drops = 0;
    std::uint64_t preamble_drops = 0;
    bool sent_known = true;
    bool counts_known = true;
    bool exact = true;
    std::size_t ran = 0;
    for (const MeasuredFlow& flow : flows) {
        const auto& receiver = flow.record->receiver;
        const auto& sender = flow.record->sender;
        if (!receiver && !sender) continue;
        ++ran;
        sent_known &= sender && sender->sent;
        counts_known &= receiver && receiver->totals;
        exact &= receiver && receiver->exact;
        if (sender) sent += sender->sent.value_or(0);
        if (receiver) {
            all += receiver->totals.value_or(Counts{});
            drops += receiver->local_drops;
        }
        for (std::size_t index = 0; index < grid.first; ++index) {
            const IntervalRecord* interval = interval_of(flow, index);
            if (interval == nullptr) return {};
            preamble += interval->counts;
            preamble_drops += interval->local_drops;
        }
    }
    const auto less = [](std::uint64_t whole, std::uint64_t part) { return whole - std::min(whole, part); };
    Totals totals{.sender_drops = sender_drops_of(flows)};
    if (ran != 0 && sent_known)
        totals.sent = less(sent, preamble.received + preamble.lost + preamble.errored);
    if (ran == 0 || !counts_known) return totals;
    totals.received = less(all.received, preamble.received);
    totals.ip_bytes = less(all.ip_bytes, preamble.ip_bytes);
    totals.lost = less(less(all.lost, drops), preamble.lost - preamble_drops);
    totals.reordered = less(all.reordered, preamble.reordered);
    totals.duplicated = less(all.duplicated, preamble.duplicated);
    if (exact || all.ce_marked != 0) totals.ce_marked = less(all.ce_marked, preamble.ce_marked);
    if (!exact) return totals;
    totals.errored = less(all.errored, preamble.errored);
    totals.local_drops = known_drops(flows, less(drops, preamble_drops), *totals.lost);
    return totals;
}

Totals tail_of(std::span<const MeasuredFlow> flows, const GridShape& grid) {
    Counts tail;
    std::uint64_t drops = 0;
    for (const MeasuredFlow& flow : flows) {
        const auto& receiver = flow.record->receiver;
        if (!receiver) continue;
        if (!receiver->tail) return {};
        tail += *receiver->tail;
        drops += receiver->local_drops;
        // After an early end, the receiver may have closed a further sub-interval before it heard of the end.
        for (std::size_t index = receiver->intervals.first; index < receiver->intervals.size(); ++index) {
            if (index < grid.first + grid.count) {
                drops -= receiver->intervals[index].local_drops;
            } else {
                tail += receiver->intervals[index].counts;
            }
        }
    }
    return {.sent = tail.received + tail.lost + tail.errored,
            .received = tail.received,
            .ip_bytes = tail.ip_bytes,
            .lost = tail.lost - std::min(tail.lost, drops),
            .reordered = tail.reordered,
            .duplicated = tail.duplicated,
            .errored = tail.errored,
            .ce_marked = tail.ce_marked,
            .local_drops = known_drops(flows, drops, tail.lost)};
}

Number longest_gap_of(std::span<const MeasuredFlow> flows) {
    Number longest;
    for (const MeasuredFlow& flow : flows) {
        const auto& receiver = flow.record->receiver;
        if (!receiver) continue;
        if (!receiver->longest_gap) return {};
        longest = std::max(longest, Number{to_seconds(*receiver->longest_gap)});
    }
    return longest;
}

}  // namespace loadline
