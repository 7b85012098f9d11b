#include "control/server/admission.hpp"

#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

constexpr Duration setup_period = 10s;
constexpr unsigned setups_per_test = 2 * max_flows;  // for both directions; no test counts for more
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
    return setups_[path].take({budget, setup_period}, now, std::min(count, setups_per_test));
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

FlowSpec default_spec(const Setup& request, const Settings& settings, const PortInfo& port) {
    const unsigned chosen =
        (request.flags & Setup::traditional_mtu) != 0 ? ethernet_mtu : default_packet_size;
    const unsigned own = std::min(settings.test.load.packet_size.value_or(chosen), port.mtu);
    FlowSpec spec{{.direction = Direction::down,
                   .tmax = settings.test.tmax,
                   .tmax_rtt = settings.test.tmax_rtt,
                   .algorithm = Algorithm::b,
                   .load = settings.test.load}};
    spec.version = request.version;
    spec.search.high_speed = settings.test.search.high_speed;
    spec.has_siblings = request.has(Setup::one_of_several);
    spec.load.mix.reset();  // the server's mix is for its own tests
    spec.flow = request.index;
    spec.flows = request.count;
    spec.jumbo_above_1g = own > ethernet_mtu && (request.flags & Setup::jumbo) != 0;
    spec.small_packet_size = std::min(own, chosen);
    spec.load.packet_size = spec.jumbo_above_1g ? own : spec.small_packet_size;
    // The field ends at 32,767 Mbit/s, so that value stands for any more.
    const unsigned mbps = request.bandwidth & Setup::max_mbps;
    if (mbps != 0 && mbps != Setup::max_mbps) spec.max_rate = Rate::mbps(mbps);
    return spec;
}

void coerce(FlowSpec& spec, const ServerSettings& limits, const PortInfo& port, bool is_operator, bool v6) {
    SearchSettings& search = spec.search;
    const bool fixed = spec.algorithm == Algorithm::fixed;
    search.trial = std::clamp<Duration>(search.trial, shortest_trial, longest_trial);
    search.upper_threshold = std::clamp<Duration>(search.upper_threshold, shortest_trial, longest_trial);
    search.low_threshold = std::clamp<Duration>(search.low_threshold, shortest_trial, search.upper_threshold);
    search.bad_reports =
        std::clamp(search.bad_reports, 2U, static_cast<unsigned>(longest_inference / search.trial));
    search.fast_step = std::max(search.fast_step, 1U);

    const Duration longest = is_operator ? longest_test : limits.max_duration;
    spec.sub_interval = std::clamp<Duration>(spec.sub_interval, spec.protocol().least_sub_interval(),
                                             std::min<Duration>(longest, longest_sub_interval));
    spec.duration = std::clamp(
        spec.duration, spec.sub_interval,
        spec.keeps_sub_intervals() ? std::min(longest, spec.sub_interval * max_sub_intervals) : longest_soak);
    if (!spec.extended) spec.duration = std::chrono::ceil<std::chrono::seconds>(spec.duration);
    spec.held_sub_intervals =
        std::min(spec.held_sub_intervals, static_cast<unsigned>(spec.sub_intervals() - 1));
    // A preamble heeds no congestion, so a long one would be a fixed rate.
    if (!is_operator)
        spec.held_sub_intervals =
            std::min(spec.held_sub_intervals, sub_intervals_to_hold(longest_preamble, spec.sub_interval));
    spec.timeout = std::clamp<Duration>(spec.timeout, shortest_timeout, limits.max_timeout);

    spec.load.packet_size =
        std::clamp(spec.packet_size(), spec.model ? least_packet_size(v6) : spec.least_size(v6), port.mtu);
    if (spec.load.mix && spec.load.mix->smallest() < spec.least_size(v6)) spec.load.mix.reset();
    spec.small_packet_size = std::max(spec.small_packet_size, least_packet_size(v6));
    if (spec.extended) spec.jumbo_above_1g = false;
    if (!is_operator && spec.dscp > limits.max_dscp) spec.dscp = 0;
    // By convention, an 802.1p priority ranks with the DSCP whose top three bits equal it.
    if (port.framing.vlan_tags == 0 || (!is_operator && spec.priority > limits.max_dscp >> 3))
        spec.priority.reset();
    if (port.framing.vlan_tags == 0) spec.drop_eligible = false;

    spec.max_rate = std::min({spec.max_rate, top_rate(port, spec.mean_packet_size()),
                              spec.protocol().top_rate(spec.sub_interval)});
    spec.start_rate = std::min(
        {spec.start_rate, spec.max_rate, is_operator || fixed ? highest_rate : limits.max_start_rate});
    if (!spec.extended && !fixed && limits.search) spec.algorithm = *limits.search;
}

}  // namespace loadline
