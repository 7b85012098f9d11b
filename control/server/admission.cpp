#include "control/server/admission.hpp"

#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

constexpr Duration setup_period = 10s;
constexpr unsigned setups_per_test = 2 * max_flows;  // for both directions
// Bounds the memory that authentic sources can take.
constexpr std::size_t most_sources = 250'000;
constexpr Duration longest_inference = 500ms;  // RFC 9946 5.1

}  // namespace

bool Admission::take_setups(const IpAddress& path, unsigned count, const ServerSettings& limits,
                            Instant now) {
    if (now - swept_ >= 1s) {
        std::erase_if(setups_, [&](const auto& entry) { return entry.second.is_full(now); });
        swept_ = now;
    }
    if (setups_.size() >= most_sources && !setups_.contains(path)) return false;
    const unsigned budget = limits.setups_per_source.value_or(setups_per_test * limits.tests_per_path);
    return setups_[path].take({budget, setup_period}, now, count);
}

bool Admission::take_path(const IpAddress& path, const ServerSettings& limits) {
    unsigned& tests = paths_[path];
    if (tests >= limits.tests_per_path) return false;
    ++tests;
    return true;
}

void Admission::release_path(const IpAddress& path) {
    unsigned& tests = paths_[path];
    --tests;
    if (tests == 0) paths_.erase(path);
}

bool Admission::take_connections(unsigned count, std::size_t most) {
    if (connections_ + count > most) return false;
    connections_ += count;
    return true;
}

bool Admission::take_bandwidth(Direction direction, Rate rate, const ServerSettings& limits) {
    const auto shared = shared_bandwidth(limits, direction);
    if (shared && reserved(direction) + rate > *shared) return false;
    reserved(direction) = reserved(direction) + rate;
    return true;
}

Plan default_plan(const Setup& request, const Settings& settings, const PortInfo& port) {
    const unsigned chosen =
        (request.flags & Setup::traditional_mtu) != 0 ? ethernet_mtu : default_packet_size;
    const unsigned own = std::min(settings.test.load.packet_size.value_or(chosen), port.mtu);
    Plan plan{.version = request.version,
              .tmax = settings.test.tmax,
              .tmax_rtt = settings.test.tmax_rtt,
              .load = settings.test.load};
    plan.search.settings.high_speed = settings.test.search.high_speed;
    plan.is_duplex = (request.flags & Setup::duplex) != 0;
    plan.load.mix.reset();  // that of its own tests
    plan.flow = request.index;
    plan.flows = request.count;
    plan.jumbo_above_1g = own > ethernet_mtu && (request.flags & Setup::jumbo) != 0;
    plan.small_packet_size = std::min(own, chosen);
    plan.load.packet_size = plan.jumbo_above_1g ? own : plan.small_packet_size;
    // The field ends at 32,767 Mbit/s, so that value stands for any more.
    const unsigned mbps = request.bandwidth & Setup::max_mbps;
    if (mbps != 0 && mbps != Setup::max_mbps) plan.search.limit = Rate::mbps(mbps);
    return plan;
}

void coerce(Plan& plan, const ServerSettings& limits, const PortInfo& port, bool is_operator, bool v6) {
    SearchSettings& search = plan.search.settings;
    const bool fixed = plan.search.algorithm == Algorithm::fixed;
    search.trial = std::clamp<Duration>(search.trial, shortest_trial, longest_trial);
    search.upper_threshold = std::clamp<Duration>(search.upper_threshold, shortest_trial, longest_trial);
    search.low_threshold = std::clamp<Duration>(search.low_threshold, shortest_trial, search.upper_threshold);
    search.bad_reports =
        std::clamp(search.bad_reports, 2U, static_cast<unsigned>(longest_inference / search.trial));
    search.fast_step = std::max(search.fast_step, 1U);

    const Duration longest = is_operator ? longest_test : limits.max_duration;
    plan.sub_interval = std::clamp<Duration>(plan.sub_interval, plan.protocol().least_sub_interval(),
                                             std::min<Duration>(longest, longest_sub_interval));
    plan.duration = std::clamp(plan.duration, plan.sub_interval,
                               std::min(longest, plan.sub_interval * max_sub_intervals));
    if (!plan.extended) plan.duration = std::chrono::ceil<std::chrono::seconds>(plan.duration);
    plan.held_sub_intervals =
        std::min(plan.held_sub_intervals, static_cast<unsigned>(plan.sub_intervals() - 1));
    // A preamble heeds no congestion, so a long one would be a fixed rate.
    if (!is_operator)
        plan.held_sub_intervals =
            std::min(plan.held_sub_intervals, sub_intervals_to_hold(longest_preamble, plan.sub_interval));
    plan.timeout = std::clamp<Duration>(plan.timeout, shortest_timeout, limits.max_timeout);

    plan.load.packet_size =
        std::clamp(plan.packet_size(), plan.stream ? least_packet_size(v6) : plan.least_size(v6), port.mtu);
    if (plan.load.mix && plan.load.mix->smallest() < plan.least_size(v6)) plan.load.mix.reset();
    plan.small_packet_size = std::max(plan.small_packet_size, least_packet_size(v6));
    if (plan.extended) plan.jumbo_above_1g = false;
    if (!is_operator && dscp_of(plan.traffic_class) > limits.max_dscp) plan.traffic_class &= ecn_mask;
    if ((plan.traffic_class & ecn_mask) == ecn_ce) plan.traffic_class ^= ecn_ce;

    plan.search.limit = std::min({plan.search.limit, top_rate(port, plan.mean_packet_size()),
                                  plan.protocol().top_rate(plan.sub_interval)});
    plan.search.start = std::min(
        {plan.search.start, plan.search.limit, is_operator || fixed ? highest_rate : limits.max_start_rate});
    if (!plan.extended && !fixed && limits.search) plan.search.algorithm = *limits.search;
}

}  // namespace loadline
