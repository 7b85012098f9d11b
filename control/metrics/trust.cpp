#include "control/metrics/trust.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace loadline {
namespace {

// A shorter stall spoils its own sub-interval, which records it, and leaves the Maximum to the others.
constexpr double long_stall_s = 0.1;
constexpr double notable_shortfall = 0.01;
constexpr double notable_drops = 0.001;

double drop_share(const SubInterval& interval) {
    const std::uint64_t drops = interval.local_drops.value_or(0);
    return drops == 0 ? 0 : static_cast<double>(drops) / static_cast<double>(drops + interval.received);
}

// The highest rate is the path's own only if the tester kept up in some sub-interval that came near it.
std::string tester_limit(const Phase& phase) {
    const auto& intervals = phase.sub_intervals;
    for (const SubInterval& interval : intervals) {
        if (interval.stall_s >= long_stall_s) {
            return fmt::format("an lcore stalled for {:.0f} ms in the sub-interval at {:g} s",
                               *interval.stall_s * 1e3, interval.start_s);
        }
    }
    if (!phase.highest) return "";
    const SubInterval& highest = *phase.highest;
    const bool kept_up = std::any_of(intervals.begin(), intervals.end(), [&](const SubInterval& interval) {
        return interval.ip_mbps >= highest.ip_mbps * 0.995 &&
               interval.sender_shortfall <= notable_shortfall && drop_share(interval) <= notable_drops;
    });
    if (!kept_up && drop_share(highest) > notable_drops) {
        return fmt::format("the receiving port dropped {:.1f}% of the load", drop_share(highest) * 100);
    }
    if (!kept_up) {
        return fmt::format("the sender fell {:.1f}% behind its schedule",
                           highest.sender_shortfall.value_or(0) * 100);
    }
    // A search backs off from our own drops as from the path's, until they are too few to notice.
    const auto steered = std::ranges::count_if(
        intervals, [](const SubInterval& interval) { return interval.local_drops > interval.lost; });
    if (phase.phase == "search" && 2 * static_cast<std::size_t>(steered) >= intervals.size())
        return "the search was held back by drops in the receiving port";
    return phase.climb_ended_by == "sender"
               ? "the received rate stopped rising with no loss or queue on the path"
               : "";
}

double runner_up(const Phase& phase, const SubInterval& best) {
    double rate = 0;
    for (const SubInterval& interval : phase.sub_intervals) {
        if (interval.start_s != best.start_s) rate = std::max(rate, interval.ip_mbps);
    }
    return rate;
}

void add_search_warnings(const Phase& phase, std::vector<Fault>& warnings) {
    if (phase.phase != "search" || !phase.highest) return;
    const SubInterval& highest = *phase.highest;
    const double one_packet = phase.packet_size * 8e-6 / phase.sub_interval_s;
    const bool stands_alone = highest.ip_mbps > runner_up(phase, highest) * 1.01 + one_packet;
    const bool is_last = highest.start_s == phase.sub_intervals.back().start_s;
    if ((stands_alone && is_last) || phase.climb_ended_by == "none") {
        warnings.push_back({"still_rising",
                            "the rate was still rising when the test ended, so the capacity may be "
                            "higher; lengthen --duration or raise --start-rate"});
    } else if (stands_alone && phase.maximum && phase.maximum->start_s == highest.start_s) {
        warnings.push_back({"not_repeated",
                            "no other sub-interval came within 1% of the maximum, which may hold a "
                            "shaper's burst; confirm it with --verify"});
    }
    if (phase.climb_ended_by == "rate_limit") {
        warnings.push_back({"rate_limit",
                            "the search reached the highest rate that it may send, so the capacity may "
                            "be higher; raise --max-rate, or use a faster port"});
    }
}

void add_outage_warning(const Phase& phase, std::span<const MeasuredFlow> flows,
                        std::vector<Fault>& warnings) {
    Silence longest;
    for (const MeasuredFlow& flow : flows) {
        const auto& receiver = flow.record->receiver;
        if (receiver && receiver->outage && receiver->outage->length > longest.length)
            longest = *receiver->outage;
    }
    if (longest.length == Duration::zero()) return;
    warnings.push_back(
        {"outage", fmt::format("nothing arrived for {:.2f} s from {:.2f} s on, while the sender went "
                               "on; look for a retrain, a handover or a change of route",
                               to_seconds(longest.length), to_seconds(longest.start) - phase.preamble_s)});
}

void add_path_warnings(std::span<const MeasuredFlow> flows, std::vector<Fault>& warnings) {
    const auto warn = [&](std::uint64_t Anomalies::*field, const std::string& code,
                          const std::string& message) {
        const bool seen = std::any_of(flows.begin(), flows.end(), [&](const MeasuredFlow& flow) {
            const bool own_step = field == &Anomalies::clock_steps && flow.record->clock_steps != 0;
            return own_step || (flow.record->receiver && flow.record->receiver->anomalies.*field != 0);
        });
        if (seen) warnings.push_back({code, message});
    };
    warn(&Anomalies::clock_steps, "clock_step",
         "a clock was stepped during the test; rates are unaffected, but one-way delay and times of day may "
         "be off");
    warn(&Anomalies::ecn_bleached, "ecn_bleached",
         "the path cleared the ECN field, so CE counts mean nothing");
    warn(&Anomalies::dscp_rewritten, "dscp_rewritten",
         "the path rewrote the DSCP, so another class may have carried the load");
    warn(&Anomalies::fragmented, "fragments",
         "load arrived in IP fragments, so the figures are not the path's capacity; lower --packet-size");
    warn(&Anomalies::offloaded, offload_fault().code, offload_fault().message);
    warn(&Anomalies::too_late, "late_packets",
         "some packets arrived later than Tmax, and count as lost; see --tmax");
}

}  // namespace

std::vector<Fault> warnings_for(const Phase& phase, std::span<const MeasuredFlow> flows) {
    std::vector<Fault> warnings;
    if (const std::string cause = tester_limit(phase); !cause.empty()) {
        warnings.push_back(
            {"tester_limited", cause + ", so the figures may be the tester's and not the path's; give "
                                       "it idle CPUs, a faster port or larger packets"});
    }
    if (phase.highest && !phase.maximum) {
        warnings.push_back(
            {"criteria_unmet", "no sub-interval met the criteria, so there is no maximum; see `highest`"});
    }
    add_search_warnings(phase, warnings);
    add_outage_warning(phase, flows, warnings);
    add_path_warnings(flows, warnings);
    return warnings;
}

}  // namespace loadline
