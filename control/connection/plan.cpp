#include "control/connection/plan.hpp"

#include <cmath>
#include <numbers>

#include "control/protocol/activation_options.hpp"
#include "control/protocol/sending_rate.hpp"
#include "control/protocol/wire.hpp"
#include "control/search/rate_table.hpp"

namespace loadline {
namespace {

using Milliseconds = std::chrono::milliseconds;

template <class T>
void set_milliseconds(T& field, Duration time) {
    field = saturated<T>(static_cast<std::uint64_t>(time / 1ms));
}

std::uint8_t flag_if(bool condition, std::uint8_t flag) {
    return condition ? flag : 0;
}

ActivationExtension extension_of(const Plan& plan) {
    ActivationExtension block;
    block.version = plan.extension_version;
    block.algorithm = static_cast<std::uint8_t>(plan.search.algorithm);
    block.payload = static_cast<std::uint8_t>(plan.load.payload);
    block.flags = flag_if(plan.load.bursts, ActivationExtension::bursts) |
                  flag_if(plan.load.header_checksum, ActivationExtension::header_checksum) |
                  flag_if(plan.stream && plan.has_second_extensions(), ActivationExtension::has_stream);
    block.packet_size = saturated<std::uint16_t>(plan.packet_size());
    set_milliseconds(block.timeout_ms, plan.timeout);
    set_milliseconds(block.tmax_ms, plan.tmax);
    set_milliseconds(block.tmax_rtt_ms, plan.tmax_rtt);
    set_milliseconds(block.duration_ms, plan.duration);
    block.rate = std::max(plan.search.start, plan.least_rate()).bits_per_second();
    block.max_rate = std::max(plan.search.limit, plan.least_rate()).bits_per_second();
    block.high_speed = plan.search.settings.high_speed.bits_per_second();
    return block;
}

void read_extension(const ActivationExtension& block, Plan& plan) {
    plan.extension_version = block.version;
    plan.search.algorithm = static_cast<Algorithm>(block.algorithm);
    plan.load = {.packet_size = block.packet_size,
                 .payload = static_cast<Payload>(block.payload),
                 .bursts = (block.flags & ActivationExtension::bursts) != 0,
                 .header_checksum = (block.flags & ActivationExtension::header_checksum) != 0};
    plan.timeout = Milliseconds{block.timeout_ms};
    plan.tmax = Milliseconds{block.tmax_ms};
    plan.tmax_rtt = Milliseconds{block.tmax_rtt_ms};
    plan.duration = Milliseconds{block.duration_ms};
    plan.search.start = Rate::bps(block.rate);
    plan.search.limit = Rate::bps(block.max_rate);
    plan.search.settings.high_speed = Rate::bps(block.high_speed);
}

// Ten packets in the time of the stop timer, so that a few lost ones do not end the test.
Rate feeding_rate(const Plan& plan) {
    constexpr unsigned packets = 10;
    return Rate::of(packets * plan.packet_size(), plan.timeout);
}

}  // namespace

// Steps of the golden ratio fall evenly on any period, and both ends can work them out.
Duration Plan::status_delay(std::uint32_t number) const {
    constexpr double widest_trials = 0.2;  // longer than a packet takes at 1 Mbit/s
    const double scatter = is_duplex ? std::fmod(number * std::numbers::phi, 1) * widest_trials : 0;
    return flow * Duration{300us} + scaled(search.settings.trial, scatter);
}

Plan plan_for(const TestSettings& both_ways, Direction direction) {
    const TestSettings test = both_ways.towards(direction);
    const auto share = [&](Rate rate) {
        return std::max(Rate::bps(rate.bits_per_second() / test.flow_count()), lowest_flow_rate);
    };
    Plan plan;
    plan.direction = direction;
    plan.is_duplex = test.direction == Direction::duplex;
    plan.search = {.algorithm = test.rate ? Algorithm::fixed : test.algorithm,
                   .settings = test.search,
                   .start = test.rate ? share(*test.rate) : test.start_rate,
                   .limit = test.max_rate ? share(*test.max_rate) : highest_rate,
                   .criteria = test.criteria};
    plan.search.start = std::min(plan.search.start, plan.search.limit);
    // A round trip would have the other direction's queue in it.
    if (plan.is_duplex) plan.search.settings.steer_by = DelaySource::one_way;
    plan.sub_interval = test.sub_interval;
    plan.held_sub_intervals = sub_intervals_to_hold(test.preamble, test.sub_interval);
    plan.duration = test.duration + plan.held_sub_intervals * test.sub_interval;
    plan.timeout = test.timeout;
    plan.tmax = test.tmax;
    plan.tmax_rtt = test.tmax_rtt;
    plan.load = test.load;
    if (test.traditional_mtu && !plan.load.largest_size()) plan.load.packet_size = ethernet_mtu;
    // One search drives all flows, so it is their sum that starts low.
    if (plan.search.algorithm == Algorithm::fast && test.start_rate == lowest_rate) {
        plan.search.start = std::min(std::max(share(lowest_rate), feeding_rate(plan)), plan.search.start);
    }
    plan.traffic_class = static_cast<std::uint8_t>(test.dscp << 2 | static_cast<unsigned>(test.ecn));
    return plan;
}

Rate first_rate(const Plan& plan) {
    return plan.trickles_at(plan.search.start) ? rate_of(trickle(plan.packet_size())) : plan.search.start;
}

unsigned sub_intervals_to_hold(Duration preamble, Duration sub_interval) {
    return static_cast<unsigned>((preamble + sub_interval - 1ns) / sub_interval);
}

SearchConfig search_config(const Plan& plan) {
    SearchConfig config = plan.search;
    config.floor = std::clamp(feeding_rate(plan), lowest_flow_rate, lowest_rate);
    config.sub_interval = plan.sub_interval;
    config.duration = plan.duration - plan.held_sub_intervals * plan.sub_interval;
    config.tmax = plan.tmax;
    return config;
}

void describe(const Plan& plan, TestSettings& test) {
    test.direction = plan.direction;
    test.algorithm = plan.search.algorithm;
    test.search = plan.search.settings;
    test.criteria = plan.search.criteria;
    test.start_rate = plan.search.start;
    test.up = {};
    test.up_rate.reset();
    test.flows = plan.flows;
    test.rate = plan.search.algorithm == Algorithm::fixed ? std::optional{plan.search.start * plan.flows}
                                                          : std::nullopt;
    test.max_rate = std::min(plan.search.limit * plan.flows, highest_rate);
    test.ignore = plan.intent.is_ignored;
    test.sub_interval = plan.sub_interval;
    test.preamble = plan.held_sub_intervals * plan.sub_interval;
    test.duration = plan.duration - test.preamble;
    test.timeout = plan.timeout;
    test.tmax = plan.tmax;
    test.tmax_rtt = plan.tmax_rtt;
    test.load = plan.load;
    if (plan.load.mix) test.load.packet_size.reset();
    test.dscp = dscp_of(plan.traffic_class);
    test.ecn = static_cast<Ecn>(plan.traffic_class & ecn_mask);
    test.extensions = plan.extended;
}

Rate top_rate(const PortInfo& port, double packet_size) {
    const double ip_share = packet_size / (packet_size + port.framing.line_overhead());
    return port.speed ? std::min(*port.speed * ip_share, highest_rate) : highest_rate;
}

void cap_burst_peak(Plan& plan, const PortInfo& port) {
    if (plan.stream && plan.stream->is_back_to_back())
        plan.stream->peak = std::min(plan.stream->peak, top_rate(port, plan.packet_size()));
}

void write_plan(const Plan& plan, Activation& pdu) {
    const SearchSettings& search = plan.search.settings;
    const bool fixed = plan.search.algorithm == Algorithm::fixed;
    const unsigned row = rate_table::row_for(plan.search.start);
    pdu.version = plan.version;
    pdu.command = plan.direction == Direction::up ? Activation::upstream : Activation::downstream;
    set_milliseconds(pdu.low_threshold_ms, search.low_threshold);
    set_milliseconds(pdu.upper_threshold_ms, search.upper_threshold);
    set_milliseconds(pdu.trial_ms, search.trial);
    set_milliseconds(pdu.sub_interval_ms, plan.sub_interval);
    pdu.duration_s = saturated<std::uint16_t>(static_cast<std::uint64_t>((plan.duration + 1s - 1ns) / 1s));
    pdu.traffic_class = plan.traffic_class;
    const bool was_start = (pdu.flags & Activation::row_is_start) != 0;
    const bool is_start = !fixed && (row != 0 || was_start) && plan.protocol().has_options;
    pdu.row = fixed || is_start ? static_cast<std::uint16_t>(row) : Activation::search;
    pdu.flags = flag_if(is_start, Activation::row_is_start) |
                flag_if(plan.load.payload == Payload::random, Activation::random_payload);
    pdu.one_way_delay = search.steer_by == DelaySource::one_way ? 1 : 0;
    pdu.fast_step = saturated<std::uint8_t>(search.fast_step);
    pdu.bad_reports = saturated<std::uint16_t>(search.bad_reports);
    pdu.sequence_errors = saturated<std::uint16_t>(search.sequence_errors);
    pdu.ignore_reordering = search.count_reordering ? 0 : 1;
    // A stock client knows only 0 and 1, so under any other search it gets its own value back.
    if (plan.search.algorithm == Algorithm::b) pdu.algorithm = 0;
    if (plan.search.algorithm == Algorithm::c) pdu.algorithm = 1;
    pdu.ce_threshold = saturated<std::uint8_t>(search.ce_threshold);
    pdu.held_sub_intervals = saturated<std::uint16_t>(plan.held_sub_intervals);
    pdu.extension = plan.extended ? std::optional{extension_of(plan)} : std::nullopt;
    if (plan.has_second_extensions())
        pdu.options = encode(
            ActivationOptions{.criteria = plan.search.criteria, .mix = plan.load.mix, .intent = plan.intent});
    if (const auto& stream = plan.stream; stream && plan.extended) {
        pdu.stream = {
            .test = static_cast<std::uint8_t>(stream->test),
            .target_window = stream->target_window,
            .packets = stream->packets,
            .target_rtt_ns = static_cast<std::uint32_t>(stream->target_rtt.count()),
            .headway_ns = static_cast<std::uint32_t>(stream->headway.count()),
            .peak = stream->peak.bits_per_second(),
            .run_length_thousandths = static_cast<std::uint64_t>(std::llround(stream->run_length * 1e3))};
    }
}

Plan read_plan(const Activation& pdu, const Plan& local) {
    Plan plan = local;
    SearchSettings& search = plan.search.settings;
    plan.direction = pdu.command == Activation::upstream ? Direction::up : Direction::down;
    search.low_threshold = Milliseconds{pdu.low_threshold_ms};
    search.upper_threshold = Milliseconds{pdu.upper_threshold_ms};
    search.trial = Milliseconds{pdu.trial_ms};
    search.steer_by = pdu.one_way_delay != 0 ? DelaySource::one_way : DelaySource::rtt;
    search.fast_step = pdu.fast_step;
    search.bad_reports = pdu.bad_reports;
    search.sequence_errors = pdu.sequence_errors;
    search.count_reordering = pdu.ignore_reordering == 0;
    search.ce_threshold = pdu.ce_threshold;
    plan.duration = std::chrono::seconds{pdu.duration_s};
    plan.sub_interval = Milliseconds{pdu.sub_interval_ms};
    if (version_of(pdu.version).has_fine_parameters) plan.held_sub_intervals = pdu.held_sub_intervals;
    plan.traffic_class = pdu.traffic_class;
    const bool is_random = (pdu.flags & Activation::random_payload) != 0;
    if (is_random) plan.load.payload = Payload::random;
    plan.peer_sends_zeros = !is_random && !pdu.extension;

    const bool fixed = pdu.row != Activation::search && (pdu.flags & Activation::row_is_start) == 0;
    const Algorithm search_asked = pdu.algorithm == 1 ? Algorithm::c : Algorithm::b;
    plan.search.algorithm = fixed ? Algorithm::fixed : search_asked;
    plan.search.start = rate_table::rate_of(pdu.row == Activation::search ? 0 : pdu.row);
    plan.extended = pdu.extension.has_value();
    if (pdu.extension) read_extension(*pdu.extension, plan);
    const ActivationOptions options = decode_options(pdu.options);
    plan.search.criteria = options.criteria.value_or(plan.search.criteria);
    plan.intent = options.intent.value_or(plan.intent);
    // Upstream it is the sender's own business.
    plan.load.mix = options.mix || plan.direction == Direction::down ? options.mix : local.load.mix;
    if (const auto& block = pdu.stream) {
        plan.stream = {.test = static_cast<ModelTest>(block->test),
                       .target_window = block->target_window,
                       .packets = block->packets,
                       .target_rtt = Duration{block->target_rtt_ns},
                       .headway = Duration{block->headway_ns},
                       .peak = Rate::bps(block->peak),
                       .run_length = static_cast<double>(block->run_length_thousandths) / 1e3};
    }
    return plan;
}

bool is_sound(const Plan& plan) {
    const auto within = [](auto value, auto low, auto high) { return value >= low && value <= high; };
    return within(plan.search.settings.trial, shortest_trial, longest_trial) &&
           within(plan.sub_interval, shortest_sub_interval, longest_sub_interval) &&
           within(plan.duration, plan.sub_interval, longest_plan) &&
           plan.sub_intervals() <= max_sub_intervals && plan.held_sub_intervals < plan.sub_intervals() &&
           within(plan.timeout, shortest_timeout, longest_timeout) &&
           within(plan.tmax, shortest_tmax, longest_tmax) &&
           within(plan.tmax_rtt, shortest_tmax, longest_tmax) &&
           within(plan.packet_size(), plan.least_size(false), max_packet_size) &&
           !(plan.load.mix && (plan.load.bursts || plan.stream)) && is_known(plan.search.algorithm) &&
           is_known(plan.load.payload) && within(plan.search.start, plan.least_rate(), highest_rate) &&
           within(plan.search.limit, plan.least_rate(), highest_rate) &&
           (!plan.stream || plan.stream->is_sound());
}

}  // namespace loadline
