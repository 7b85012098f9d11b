#include "control/analysis/warnings.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "control/analysis/bottleneck.hpp"
#include "control/analysis/fullness.hpp"
#include "control/analysis/lag.hpp"
#include "control/analysis/other_traffic.hpp"
#include "control/analysis/outlier.hpp"
#include "control/analysis/sustained.hpp"
#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

// A shorter stall spoils its own sub-interval, which records it, and leaves the Maximum to the others.
constexpr double long_stall_s = 0.1;
// A smaller share of shortfall or of local drops moves the Maximum by less than a search resolves.
constexpr double notable_shortfall = 0.01;
constexpr double notable_drops = 0.001;
// A sub-interval at this share of the highest shows as well as that one what the tester can do.
constexpr double near_highest = 0.995;
// A rate within this share of another repeats it.
constexpr double repeat_share = 0.01;
// A standard server sends whole bursts, which come to a little over the rate that it was told.
constexpr double tolerated_excess = 0.01;
// One slow flow of many can lose a few packets in a row by chance, and that is a long time.
constexpr double least_outage_packets = 20;

double packet_per_flow_mbps(const Phase& phase) {
    return static_cast<double>(phase.flows.size()) * phase.packet_mbps();
}

double drop_share(const SubInterval& interval) {
    const std::uint64_t drops = interval.local_drops.value_or(0);
    return share_of(drops, drops + interval.received);
}

std::string first_long_stall(const Phase& phase) {
    for (const SubInterval& interval : phase.sub_intervals) {
        if (interval.stall_s >= long_stall_s) {
            return fmt::format("a thread of the tester stalled for {:.0f} ms in the sub-interval at {:g} s",
                               *interval.stall_s * 1e3, interval.start_s);
        }
    }
    return "";
}

// The highest rate is the path's own only if the tester kept up in some sub-interval that came near it.
std::string tester_limit(const Phase& phase) {
    if (!phase.highest) return "";
    const auto& intervals = phase.sub_intervals;
    const SubInterval& highest = *phase.highest;
    const bool kept_up = std::ranges::any_of(intervals, [&](const SubInterval& interval) {
        return interval.ip_mbps >= highest.ip_mbps * near_highest &&
               interval.sender_shortfall <= notable_shortfall && drop_share(interval) <= notable_drops;
    });
    if (!kept_up && drop_share(highest) > notable_drops)
        return fmt::format("the receiving port dropped {:.1f}% of the load", drop_share(highest) * 100);
    if (!kept_up)
        return fmt::format("the sender fell {:.1f}% behind its schedule",
                           highest.sender_shortfall.value_or(0) * 100);
    // A search backs off from our own drops as from the path's, until they are too few to notice.
    const auto steered = std::ranges::count_if(
        intervals, [](const SubInterval& interval) { return interval.local_drops > interval.lost; });
    const bool was_steered =
        phase.phase == PhaseKind::search && 2 * static_cast<std::size_t>(steered) >= intervals.size();
    return was_steered ? "the search was held back by drops in the receiving port" : "";
}

Fault tester_fault(const std::string& cause) {
    return {Code::tester_limited, cause +
                                      ", so the figures may be the tester's and not the path's; give it idle "
                                      "CPUs, a faster port or larger packets"};
}

Fault rate_limit_fault() {
    return {Code::rate_limit,
            "the search reached the highest rate that it may send, so the capacity may be higher; "
            "raise --max-rate, or use a faster port"};
}

// Whether the Maximum includes a token bucket's burst. A shaper's is spent as soon as the climb passes its
// rate, and a policer's ends in loss. Such a Maximum is too high, and so no lower bound.
bool holds_saved_burst(const Phase& phase, const Fullness& fullness) {
    const SubInterval& maximum = phase.maximum.value();
    return (maximum.start_s <= phase.sub_interval_s || maximum.lost != 0) && fullness.has_settled_lower;
}

// Why a search's Maximum may be less than the line can carry within the criteria; nothing if it is not.
std::optional<Fault> lower_bound_cause(const Phase& phase, const Fullness& fullness, double limit_mbps) {
    const SubInterval& maximum = phase.maximum.value();
    const SubInterval& highest = phase.highest.value();
    const double offered_mbps = maximum.ip_mbps / (1 - maximum.loss_ratio.value_or(0));
    const bool at_limit = offered_mbps + packet_per_flow_mbps(phase) >= limit_mbps * (1 - repeat_share);
    const bool was_rising = phase.is_last(maximum) && !is_steady(phase, fullness);
    const bool reached_limit =
        maximum.ip_mbps + packet_per_flow_mbps(phase) >= limit_mbps && !has_ignored_limit(phase, limit_mbps);
    if (at_limit && (!fullness.is_shown() || reached_limit)) {
        return rate_limit_fault();
    }
    const double noise = notable_excess + fullness.jitter_range_s() / phase.sub_interval_s;
    if (highest.ip_mbps > maximum.ip_mbps * (1 + noise) + phase.packet_mbps()) {
        return Fault{
            Code::criteria_limited,
            fmt::format("the line carried {:.2f} Mbit/s in a sub-interval that missed the criteria, so a "
                        "rate between that and the maximum may meet them; try one with --rate",
                        highest.ip_mbps)};
    }
    if (fullness.is_shown() || holds_saved_burst(phase, fullness)) return std::nullopt;
    if (was_rising || phase.climb_ended_by == ClimbEnd::none) {
        return Fault{Code::still_rising,
                     "the rate was still rising when the test ended, so the capacity may be higher; lengthen "
                     "--duration or raise --start-rate"};
    }
    if (phase.climb_ended_by == ClimbEnd::sender)
        return tester_fault("the received rate stopped rising with no loss or queue on the path");
    const char* cause =
        maximum.lost != 0 || phase.totals.lost > 0U ? "loss that does not depend on the rate" : "jitter";
    return Fault{
        Code::lower_bound,
        fmt::format("the line was never shown to be full, so the capacity may be higher; {} may have "
                    "held the search back, so {}",
                    cause,
                    phase.algorithm == Algorithm::fast ? "lengthen --duration" : "try --algorithm fast")};
}

Fault not_repeated_fault() {
    return {Code::not_repeated,
            "the line did not sustain the maximum, so its rate varies, other flows share it, or a "
            "shaper gave a burst; go by the rate that it sustained"};
}

// A fixed rate gives a capacity only if it overloaded the line from the start. Otherwise it is a lower bound,
// but that is what was asked for.
void assess_fixed_rate(Phase& phase, const Fullness& fullness) {
    const bool overloads = phase.highest.value().ip_mbps + packet_per_flow_mbps(phase) <
                           phase.rate_mbps.value_or(0) * (1 - repeat_share);
    phase.lower_bound = phase.phase == PhaseKind::fixed && !(overloads && fullness.is_shown());
}

// Some seconds have fewer pauses than others, and one in which the line had room, or missed the criteria, may
// have been the best.
bool may_have_missed_best_second(const Phase& phase, const FullLine& line) {
    const auto had_room = [](const SubInterval& each) {
        return each.start_s >= usual_climb_s && !each.queue_stood;
    };
    const double more_mbps = phase.maximum.value().ip_mbps * (1 + accuracy);
    return line.usual_mbps > more_mbps &&
           (phase.highest.value().ip_mbps > more_mbps || std::ranges::any_of(phase.sub_intervals, had_room));
}

// The rate of the line's full trials is a cross-check on the Maximum, since jitter and bursts do not move it.
std::optional<Fault> doubt_on_full_line(const Phase& phase, const Fullness& fullness, const FullLine& line) {
    if (is_outlier(phase, fullness, line)) return not_repeated_fault();
    const Number full_mbps = line.best_mbps();
    if (full_mbps && (line.is_steady || !fullness.was_full_throughout) &&
        phase.maximum.value().ip_mbps < *full_mbps * (1 - accuracy))
        return Fault{
            Code::lower_bound,
            fmt::format(
                "the line delivered {:.2f} Mbit/s whenever it was full, and the search kept it so for no "
                "whole sub-interval; lengthen --duration, or try --algorithm fast",
                *full_mbps)};
    if (may_have_missed_best_second(phase, line))
        return Fault{Code::lower_bound,
                     "the line pauses, and the search may have missed its best second; go by the rate that "
                     "it sustained"};
    if (may_be_lifted(phase, fullness)) return not_repeated_fault();
    if (phase.algorithm != Algorithm::fast && has_unfilled_member(phase))
        return Fault{Code::lower_bound,
                     "some flows never met the queue that others did, as on a LAG; try --algorithm fast"};
    return std::nullopt;
}

void assess_maximum(Phase& phase, const Fullness& fullness, const FullLine& line, double limit_mbps) {
    const bool is_tester_limited = phase.has_warning(Code::tester_limited);
    if (const std::optional<Fault> cause = lower_bound_cause(phase, fullness, limit_mbps)) {
        if (!phase.has_warning(cause->code) && !(is_tester_limited && cause->code == Code::lower_bound))
            phase.warnings.push_back(*cause);
    } else if (const auto doubt = doubt_on_full_line(phase, fullness, line); doubt && !is_tester_limited) {
        phase.warnings.push_back(*doubt);
    }
}

std::optional<Fault> doubt_on_sustained(const Phase& phase, const PhaseTrials& trials, double limit_mbps) {
    const std::vector<SubInterval> last = last_sub_intervals(phase);
    const SubInterval best = std::ranges::max(last, {}, &SubInterval::ip_mbps);
    if (is_spoilt(best) ||
        std::ranges::all_of(last, [](const SubInterval& each) { return each.local_drops > each.lost; }))
        return tester_fault("the tester did not keep up at the end");
    if (best.ip_mbps + packet_per_flow_mbps(phase) >= limit_mbps && !has_ignored_limit(phase, limit_mbps))
        return rate_limit_fault();
    // Where the end is as fast as the Maximum, any doubt on the search's Maximum applies to it too.
    if (phase.maximum && best.ip_mbps + phase.packet_mbps() >= phase.maximum->ip_mbps * (1 - repeat_share)) {
        const auto cause = std::ranges::find_if(phase.warnings, [](const Fault& warning) {
            return effect_of(warning.code).blame == Blame::search;
        });
        if (cause != phase.warnings.end()) return *cause;
    }
    if (is_shown_full_at(phase, trials, best)) return std::nullopt;
    return Fault{
        Code::lower_bound,
        "the search did not keep the line full at the end, so it may sustain more; lengthen --duration"};
}

void add_outage_warning(const Phase& phase, std::span<const MeasuredFlow> flows,
                        std::vector<Fault>& warnings) {
    Silence longest;
    std::size_t silent_flows = 0;
    for (const MeasuredFlow& flow : flows) {
        const auto& receiver = flow.record->receiver;
        if (!receiver || !receiver->outage) continue;
        ++silent_flows;
        if (receiver->outage->length > longest.length) longest = *receiver->outage;
    }
    const auto explains_it = [&](const SubInterval& interval) {
        const double start_s = to_seconds(longest.start) - phase.preamble_s;
        return interval.stall_s > to_seconds(longest.length) / 2 &&
               interval.start_s + interval.length_s > start_s &&
               interval.start_s < start_s + to_seconds(longest.length);
    };
    if (silent_flows == 0 || std::ranges::any_of(phase.sub_intervals, explains_it)) return;
    const double packets_per_s = static_cast<double>(phase.highest.value_or(SubInterval{}).received) /
                                 phase.sub_interval_s / static_cast<double>(flows.size());
    if (2 * silent_flows <= flows.size() && packets_per_s * to_seconds(longest.length) < least_outage_packets)
        return;
    warnings.push_back(
        {Code::outage,
         fmt::format("nothing arrived for {:.2f} s from {:.2f} s on, while the sender went "
                     "on; look for a retrain, a handover or a change of route",
                     to_seconds(longest.length), to_seconds(longest.start) - phase.preamble_s)});
}

void add_size_warning(Phase& phase, std::span<const MeasuredFlow> flows) {
    const auto was_cut = [](const MeasuredFlow& flow) { return flow.record->size_limit.has_value(); };
    if (std::ranges::none_of(flows, was_cut)) return;
    const bool is_explained = phase.path_mtu == phase.packet_size;
    phase.warnings.push_back(
        {Code::path_mtu,
         is_explained
             ? fmt::format("the path's MTU is {} bytes, so the packets were made to fit it",
                           phase.packet_size)
             : fmt::format(
                   "larger packets did not cross, and no ICMP error said why, so the test used {} bytes; "
                   "find the path's MTU with --packet-size",
                   phase.packet_size)});
}

void add_overflow_warning(Phase& phase, std::span<const MeasuredFlow> flows) {
    if (!phase.has_warning(Code::tester_limited) && phase.maximum &&
        drop_share(*phase.maximum) <= notable_drops)
        return;
    for (const MeasuredFlow& flow : flows) {
        const auto& receiver = flow.record->receiver;
        if (!receiver || receiver->local_drops == 0 || !receiver->buffer_limit) continue;
        phase.warnings.push_back(
            {Code::socket_overflow,
             fmt::format("the {0}'s socket dropped packets, since its host allows a buffer of only {1} kB; "
                         "there, run: sysctl -w net.core.rmem_max={2}",
                         phase.direction == Direction::down ? "client" : "server",
                         *receiver->buffer_limit / 1000, wanted_socket_buffer)});
        return;
    }
}

void add_uncounted_warning(Phase& phase, std::span<const MeasuredFlow> flows) {
    const auto is_blind = [](const MeasuredFlow& flow) {
        return flow.record->receiver && flow.record->receiver->drops_unknown;
    };
    if (std::ranges::none_of(flows, is_blind)) return;
    phase.warnings.push_back(
        {Code::drops_unknown,
         fmt::format(
             "the {}'s port gave no count of its own drops, so the loss may be the tester's and not the "
             "path's; keep well under the rate that loadline calibrate finds for it",
             phase.direction == Direction::down ? "client" : "server")});
}

void add_path_warnings(std::span<const MeasuredFlow> flows, std::vector<Fault>& warnings) {
    const auto warn = [&](std::uint64_t Anomalies::*field, Code code, const std::string& message) {
        const bool seen = std::any_of(flows.begin(), flows.end(), [&](const MeasuredFlow& flow) {
            const bool own_step = field == &Anomalies::clock_steps && flow.record->clock_steps != 0;
            return own_step || (flow.record->receiver && flow.record->receiver->anomalies.*field != 0);
        });
        if (seen) warnings.push_back({code, message});
    };
    warn(&Anomalies::clock_steps, Code::clock_step,
         "a clock was stepped during the test; rates are unaffected, but one-way delay and times of day may "
         "be off");
    warn(&Anomalies::ecn_bleached, Code::ecn_bleached,
         "the path cleared the ECN field, so CE counts mean nothing");
    warn(&Anomalies::ecn_rewritten, Code::ecn_rewritten,
         "the path exchanged ECT(0) and ECT(1), so L4S and classic traffic meet the wrong queue; find the "
         "router that rewrites them");
    warn(&Anomalies::dscp_rewritten, Code::dscp_rewritten,
         "the path rewrote the DSCP, so another class may have carried the load");
    warn(&Anomalies::fragmented, Code::fragments,
         "load arrived in IP fragments, so the figures are not the path's capacity; lower --packet-size");
    warn(&Anomalies::offloaded, offload_fault().code, offload_fault().message);
    warn(&Anomalies::too_late, Code::late_packets,
         "some packets arrived later than Tmax, and count as lost; see --tmax");
}

}  // namespace

// A queue that empties can lift one sub-interval over the rate sent, and not the mean of all.
bool has_ignored_limit(const Phase& phase, double limit_mbps) {
    return phase.averages.mean_ip_mbps > limit_mbps * (1 + tolerated_excess) + packet_per_flow_mbps(phase);
}

void assess(Phase& phase, std::span<const MeasuredFlow> flows, const PhaseTrials& trials, double limit_mbps) {
    const std::string limit = tester_limit(phase);
    const std::string stall = first_long_stall(phase);
    if (!stall.empty() || !limit.empty())
        phase.warnings.push_back(tester_fault(stall.empty() ? limit : stall));
    const bool is_search = phase.phase == PhaseKind::search;
    const FullLine full_line = study_full_line(phase, trials, flows);
    if (phase.maximum && is_search) {
        assess_maximum(phase, assess_fullness(phase, trials), full_line, limit_mbps);
    } else if (phase.maximum) {
        assess_fixed_rate(phase, assess_fullness(phase, trials));
    } else if (phase.highest) {
        phase.warnings.push_back({Code::criteria_unmet,
                                  "no sub-interval met the criteria, so there is no maximum; see the highest "
                                  "rate, and try a lower one with --rate"});
    }
    if (is_search && phase.highest) phase.sustained_doubt = doubt_on_sustained(phase, trials, limit_mbps);
    if (phase.highest) add_bottleneck_warnings(phase, full_line, flows);
    add_overflow_warning(phase, flows);
    add_outage_warning(phase, flows, phase.warnings);
    add_flow_warnings(phase, flows);
}

void add_flow_warnings(Phase& phase, std::span<const MeasuredFlow> flows) {
    add_uncounted_warning(phase, flows);
    add_size_warning(phase, flows);
    add_path_warnings(flows, phase.warnings);
}

}  // namespace loadline
