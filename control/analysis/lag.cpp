#include "control/analysis/lag.hpp"

#include <cmath>

#include <fmt/core.h>

#include "control/analysis/median.hpp"
#include "control/analysis/phase_trials.hpp"

namespace loadline {
namespace {

// Eight flows all hash to the same one of two members once in 128 tests. More flows are used only while each
// gets `lag_flow_mbps`.
constexpr unsigned least_lag_flows = 8;
constexpr double lag_flow_mbps = 1;
// More flows have found another member if they carry this much more.
constexpr double lag_gain = 1.05;
constexpr double tolerated_miss_chance = 0.01;
// At one bottleneck, flows meet the same queue, and fast gives them the same rate, within these factors.
constexpr double like_queues = 4;
constexpr double like_rates = 1.5;
// Chance does not make one flow lose this many packets more than `like_queues` times another's loss.
constexpr double telling_flow_loss = 50;

// The chance that the flows missed a member, if the LAG has one more than they filled.
double chance_of_a_miss(double members, std::size_t flows) {
    return (members + 1) * std::pow(members / (members + 1), flows);
}

// The least and the most among the flows, of each one's quantile over its sub-intervals.
std::pair<double, double> range_among_flows(const Phase& phase, const auto& figure, double rank = 0.5) {
    std::vector<double> figures;
    for (const FlowResult& flow : phase.flows) {
        std::vector<double> values;
        for (const SubInterval& interval : flow.sub_intervals) values.push_back(figure(flow, interval));
        if (!flow.error) figures.push_back(quantile(values, rank));
    }
    return {quantile(figures, 0), quantile(figures, 1)};
}

double queue_s(const FlowResult& flow, const SubInterval& interval) {
    return interval.owd_mean_s.value_or(0) -
           least_of(flow.sub_intervals, &SubInterval::owd_min_s).value_or(0);
}

double standing_queue_s(const FlowResult& flow, const SubInterval& interval) {
    return interval.owd_min_s.value_or(0) - least_of(flow.sub_intervals, &SubInterval::owd_min_s).value_or(0);
}

bool overloads_only_some(const Phase& fixed) {
    const auto [least_s, most_s] = range_among_flows(fixed, queue_s);
    if (most_s >= PhaseTrials::least_queue_s && least_s * like_queues < most_s) return true;
    // In one full queue, the order in which the flows arrive decides which of them lose.
    if (range_among_flows(fixed, standing_queue_s).first >= PhaseTrials::least_queue_s) return false;
    const auto lost = [](const FlowResult& flow) {
        return static_cast<double>(flow.totals.lost.value_or(0));
    };
    const auto [fewest, most] = std::ranges::minmax(fixed.flows, {}, lost);
    return lost(most) >= like_queues * lost(fewest) + telling_flow_loss;
}

Fault missed_member_fault() {
    return {Code::too_few_flows,
            "the line is a LAG with so many members that the flows may have missed one; test again, or with "
            "--clients"};
}

}  // namespace

// Each flow of B or C climbs by itself, so more of them only starve each other.
unsigned flows_to_find_members(const Phase& first, unsigned most) {
    if (first.algorithm == Algorithm::b || first.algorithm == Algorithm::c) return least_lag_flows;
    return std::clamp(static_cast<unsigned>(first.sustained_mbps.value_or(0) / lag_flow_mbps),
                      least_lag_flows, most);
}

bool found_a_member(const Phase& first, const Phase& again) {
    return again.sustained_mbps >= first.sustained_mbps.value_or(0) * lag_gain ||
           again.highest.value_or(SubInterval{}).ip_mbps >=
               first.highest.value_or(SubInterval{}).ip_mbps * lag_gain;
}

void prefer_more_flows(Phase& first, Phase& again) {
    first.warnings.push_back(
        {Code::too_few_flows,
         fmt::format("{} flows carried more, as on a LAG; give --flows to test it so from the start",
                     again.flows.size())});
    // Only one flow shows what one member carries.
    const double members = std::round(again.sustained_mbps.value_or(0) / first.sustained_mbps.value_or(1));
    if (first.stream || first.flows.size() > 1 || members < 2 ||
        chance_of_a_miss(members, again.flows.size()) > tolerated_miss_chance)
        again.warnings.push_back(missed_member_fault());
}

void warn_of_overloaded_member(Phase& fixed) {
    if (fixed.flows.size() < 2 || !overloads_only_some(fixed)) return;
    fixed.warnings.push_back({Code::too_few_flows,
                              "some flows were overloaded while others had room, as on a LAG that they load "
                              "unevenly; judge it by a search alone, which fills each member"});
}

bool has_unfilled_member(const Phase& search) {
    const auto [least_s, most_s] = range_among_flows(search, queue_s, 1);
    return most_s >= PhaseTrials::least_queue_s && least_s * like_queues < most_s;
}

bool has_met_several_members(const Phase& search) {
    const auto [least_mbps, most_mbps] = range_among_flows(
        search, [](const FlowResult& /*flow*/, const SubInterval& interval) { return interval.ip_mbps; });
    return search.algorithm == Algorithm::fast && most_mbps > least_mbps * like_rates;
}

void warn_of_several_members(Phase& search) {
    if (has_met_several_members(search)) search.warnings.push_back(missed_member_fault());
}

}  // namespace loadline
