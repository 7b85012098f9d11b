#include "control/analysis/sustained.hpp"

#include <span>

namespace loadline {
namespace {

// A smaller share of shortfall or of local drops moves a rate by less than a search resolves.
constexpr double spoiling_shortfall = 0.01;
constexpr double spoiling_drops = 0.001;
// A fall of this share is more than jitter or a short pause moves from one sub-interval to the next.
constexpr double fall = 0.1;
constexpr double climbed_share = 0.995;

double fastest_mbps(std::span<const SubInterval> intervals) {
    return std::ranges::max(intervals, {}, &SubInterval::ip_mbps).ip_mbps;
}

// The start of the first sub-interval that is about the fastest, or after which the rate stops rising.
double end_of_climb_s(std::span<const SubInterval> intervals) {
    const double best_mbps = fastest_mbps(intervals);
    std::size_t index = 0;
    while (intervals[index].ip_mbps < best_mbps * climbed_share &&
           intervals[index].ip_mbps < intervals[index + 1].ip_mbps)
        ++index;
    return intervals[index].start_s;
}

}  // namespace

// A standing queue keeps the line busy while the sender is late.
bool is_spoilt(const SubInterval& interval) {
    const std::uint64_t drops = interval.local_drops.value_or(0);
    return share_of(drops, drops + interval.received) > spoiling_drops ||
           (interval.sender_shortfall > spoiling_shortfall && !interval.queue_stood);
}

std::vector<SubInterval> last_sub_intervals(const Phase& phase) {
    const std::span all{phase.sub_intervals};
    if (all.empty()) return {};
    const std::span third = all.last(std::min(all.size(), std::max<std::size_t>((all.size() + 2) / 3, 2)));
    std::vector<SubInterval> last{third.begin(), third.end()};
    std::erase_if(last, [climbed_s = end_of_climb_s(all)](const SubInterval& each) {
        return each.start_s < climbed_s;
    });
    if (!std::ranges::all_of(last, is_spoilt)) std::erase_if(last, is_spoilt);

    double later_mbps = 0;
    for (std::size_t first = last.size() - 1; first > 0; --first) {
        later_mbps = std::max(later_mbps, last[first].ip_mbps + phase.packet_mbps());
        const auto is_higher = [&](const SubInterval& earlier) {
            return earlier.ip_mbps * (1 - fall) > later_mbps;
        };
        const auto start = last.begin() + static_cast<std::ptrdiff_t>(first);
        if (std::all_of(std::make_reverse_iterator(start), last.rend(), is_higher))
            return {start, last.end()};
    }
    return last;
}

std::span<const SubInterval> after_climb(const Phase& phase) {
    const std::span all{phase.sub_intervals};
    return {std::ranges::upper_bound(all, end_of_climb_s(all), {}, &SubInterval::start_s), all.end()};
}

void find_sustained_rate(Phase& phase) {
    const std::vector<SubInterval> last = last_sub_intervals(phase);
    if (last.empty()) return;
    double sum_mbps = 0;
    for (const SubInterval& interval : last) sum_mbps += interval.ip_mbps;
    phase.sustained_mbps = sum_mbps / static_cast<double>(last.size());
    phase.sustained_from_s = last.front().start_s;
}

}  // namespace loadline
