#include "control/connection/flow_spec.hpp"

#include <cmath>
#include <numbers>

#include "config/stream_order.hpp"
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

ActivationExtension extension_of(const FlowSpec& spec) {
    ActivationExtension block;
    block.algorithm = static_cast<std::uint8_t>(spec.algorithm);
    block.payload = static_cast<std::uint8_t>(spec.load.payload);
    block.flags = flag_if(spec.load.bursts, ActivationExtension::bursts) |
                  flag_if(spec.load.header_checksum, ActivationExtension::header_checksum) |
                  flag_if(spec.model.has_value(), ActivationExtension::has_stream);
    block.packet_size = saturated<std::uint16_t>(spec.packet_size());
    set_milliseconds(block.timeout_ms, spec.timeout);
    set_milliseconds(block.tmax_ms, spec.tmax);
    set_milliseconds(block.tmax_rtt_ms, spec.tmax_rtt);
    set_milliseconds(block.duration_ms, spec.duration);
    block.rate = std::max(spec.start_rate, spec.least_rate()).bits_per_second();
    block.max_rate = std::max(spec.max_rate, spec.least_rate()).bits_per_second();
    block.high_speed = spec.search.high_speed.bits_per_second();
    return block;
}

void read_extension(const ActivationExtension& block, FlowSpec& spec) {
    spec.algorithm = static_cast<Algorithm>(block.algorithm);
    spec.load = {.packet_size = block.packet_size,
                 .payload = static_cast<Payload>(block.payload),
                 .bursts = (block.flags & ActivationExtension::bursts) != 0,
                 .header_checksum = (block.flags & ActivationExtension::header_checksum) != 0};
    spec.timeout = Milliseconds{block.timeout_ms};
    spec.tmax = Milliseconds{block.tmax_ms};
    spec.tmax_rtt = Milliseconds{block.tmax_rtt_ms};
    spec.duration = Milliseconds{block.duration_ms};
    spec.start_rate = Rate::bps(block.rate);
    spec.max_rate = Rate::bps(block.max_rate);
    spec.search.high_speed = Rate::bps(block.high_speed);
}

// Ten packets in the time of the stop timer, so that a few lost ones do not end the test.
Rate feeding_rate(const FlowSpec& spec) {
    constexpr unsigned packets = 10;
    return Rate::of(packets * spec.packet_size(), spec.timeout);
}

}  // namespace

// Multiples of the golden ratio spread evenly over any period, and both ends can work them out.
Duration FlowSpec::status_delay(std::uint32_t number) const {
    constexpr double widest_trials = 0.2;  // longer than a packet takes at 1 Mbit/s
    const double scatter = has_siblings ? std::fmod(number * std::numbers::phi, 1) * widest_trials : 0;
    return flow * Duration{300us} + scaled(search.trial, scatter);
}

FlowSpec flow_spec_for(const Stream& stream, bool has_siblings) {
    const auto share = [&](Rate rate) {
        return std::max(Rate::bps(rate.bits_per_second() / stream.flows.value()), lowest_flow_rate);
    };
    FlowSpec spec{stream};
    spec.has_siblings = has_siblings;
    if (stream.rate) spec.algorithm = Algorithm::fixed;
    if (auto& step = spec.step) {
        step->first = share(step->first);
        step->second = share(step->second);
        if (step->packets != 0) step->packets = std::max(step->packets / stream.flows.value(), 1U);
    }
    if (stream.max_rate) spec.max_rate = share(*stream.max_rate);
    spec.start_rate = std::min(stream.rate ? share(*stream.rate) : stream.start_rate, spec.max_rate);
    spec.held_sub_intervals = sub_intervals_to_hold(stream.preamble, stream.sub_interval);
    spec.duration = stream.duration + spec.held_sub_intervals * stream.sub_interval;
    if (stream.traditional_mtu && !spec.load.largest_size()) spec.load.packet_size = ethernet_mtu;
    // One search drives all flows, so it is their sum that starts low.
    if (spec.algorithm == Algorithm::fast && stream.start_rate == lowest_rate) {
        spec.start_rate = std::min(std::max(share(lowest_rate), feeding_rate(spec)), spec.start_rate);
    }
    return spec;
}

Rate first_rate(const FlowSpec& spec) {
    return spec.trickles_at(spec.start_rate) ? rate_of(trickle(spec.packet_size())) : spec.start_rate;
}

unsigned sub_intervals_to_hold(Duration preamble, Duration sub_interval) {
    return static_cast<unsigned>((preamble + sub_interval - 1ns) / sub_interval);
}

SearchConfig search_config(const FlowSpec& spec) {
    SearchConfig config{.algorithm = spec.algorithm,
                        .settings = spec.search,
                        .start = spec.start_rate,
                        .limit = spec.max_rate,
                        .criteria = spec.criteria};
    config.floor = std::clamp(feeding_rate(spec), lowest_flow_rate, lowest_rate);
    config.sub_interval = spec.sub_interval;
    config.duration = spec.duration - spec.held_sub_intervals * spec.sub_interval;
    config.tmax = spec.tmax;
    return config;
}

void describe(const FlowSpec& spec, TestSettings& test) {
    static_cast<StreamParameters&>(test) = static_cast<const StreamParameters&>(spec);
    test.listed_streams.clear();
    test.start_rate = spec.start_rate;
    test.up = {};
    test.up_rate.reset();
    test.flows = spec.flows;
    test.rate =
        spec.algorithm == Algorithm::fixed ? std::optional{spec.start_rate * spec.flows} : std::nullopt;
    test.max_rate = std::min(spec.max_rate * spec.flows, highest_rate);
    test.ignore = spec.intent.is_ignored;
    test.preamble = spec.held_sub_intervals * spec.sub_interval;
    test.duration = spec.duration - test.preamble;
    if (spec.load.mix) test.load.packet_size.reset();
    test.extensions = spec.extended;
}

Rate top_rate(const PortInfo& port, double packet_size) {
    const double ip_share = packet_size / (packet_size + port.framing.line_overhead());
    return port.speed ? std::min(*port.speed * ip_share, highest_rate) : highest_rate;
}

void cap_burst_peak(FlowSpec& spec, const PortInfo& port) {
    if (spec.model && spec.model->is_back_to_back())
        spec.model->peak = std::min(spec.model->peak, top_rate(port, spec.packet_size()));
}

void write_activation(const FlowSpec& spec, Activation& pdu) {
    const SearchSettings& search = spec.search;
    const bool fixed = spec.algorithm == Algorithm::fixed;
    const unsigned row = rate_table::row_for(spec.start_rate);
    pdu.version = spec.version;
    pdu.command = spec.direction == Direction::up ? Activation::upstream : Activation::downstream;
    set_milliseconds(pdu.low_threshold_ms, search.low_threshold);
    set_milliseconds(pdu.upper_threshold_ms, search.upper_threshold);
    set_milliseconds(pdu.trial_ms, search.trial);
    set_milliseconds(pdu.sub_interval_ms, spec.sub_interval);
    pdu.duration_s = saturated<std::uint16_t>(static_cast<std::uint64_t>((spec.duration + 1s - 1ns) / 1s));
    pdu.traffic_class = spec.traffic_class();
    const bool was_start = (pdu.flags & Activation::row_is_start) != 0;
    const bool is_start = !fixed && (row != 0 || was_start) && spec.protocol().has_options;
    pdu.row = fixed || is_start ? static_cast<std::uint16_t>(row) : Activation::search;
    pdu.flags = flag_if(is_start, Activation::row_is_start) |
                flag_if(spec.load.payload == Payload::random, Activation::random_payload);
    pdu.one_way_delay = search.delay_source == DelaySource::one_way ? 1 : 0;
    pdu.fast_step = saturated<std::uint8_t>(search.fast_step);
    pdu.bad_reports = saturated<std::uint16_t>(search.bad_reports);
    pdu.sequence_errors = saturated<std::uint16_t>(search.sequence_errors);
    pdu.ignore_reordering = search.count_reordering ? 0 : 1;
    // An OB-UDPST client knows only 0 and 1, so under any other search it gets its own value back.
    if (spec.algorithm == Algorithm::b) pdu.algorithm = 0;
    if (spec.algorithm == Algorithm::c) pdu.algorithm = 1;
    pdu.ce_threshold = saturated<std::uint8_t>(search.ce_threshold);
    pdu.held_sub_intervals = saturated<std::uint16_t>(spec.held_sub_intervals);
    pdu.extension = spec.extended ? std::optional{extension_of(spec)} : std::nullopt;
    if (spec.extended)
        pdu.options = encode(ActivationOptions{.criteria = spec.criteria,
                                               .mix = spec.load.mix,
                                               .intent = spec.intent,
                                               .step = spec.step,
                                               .parameters = travelling_parameters(spec)});
    if (const auto& stream = spec.model; stream && spec.extended) {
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

FlowSpec read_activation(const Activation& pdu, const FlowSpec& local) {
    FlowSpec spec = local;
    SearchSettings& search = spec.search;
    spec.direction = pdu.command == Activation::upstream ? Direction::up : Direction::down;
    search.low_threshold = Milliseconds{pdu.low_threshold_ms};
    search.upper_threshold = Milliseconds{pdu.upper_threshold_ms};
    search.trial = Milliseconds{pdu.trial_ms};
    search.delay_source = pdu.one_way_delay != 0 ? DelaySource::one_way : DelaySource::rtt;
    search.fast_step = pdu.fast_step;
    search.bad_reports = pdu.bad_reports;
    search.sequence_errors = pdu.sequence_errors;
    search.count_reordering = pdu.ignore_reordering == 0;
    search.ce_threshold = pdu.ce_threshold;
    spec.duration = std::chrono::seconds{pdu.duration_s};
    spec.sub_interval = Milliseconds{pdu.sub_interval_ms};
    if (version_of(pdu.version).has_fine_parameters) spec.held_sub_intervals = pdu.held_sub_intervals;
    spec.dscp = dscp_of(pdu.traffic_class);
    // Only a router may send CE.
    const unsigned ecn = pdu.traffic_class & ecn_mask;
    spec.ecn = ecn == ecn_ce ? Ecn::not_ect : static_cast<Ecn>(ecn);
    const bool is_random = (pdu.flags & Activation::random_payload) != 0;
    if (is_random) spec.load.payload = Payload::random;
    spec.peer_sends_zeros = !is_random && !pdu.extension;

    const bool fixed = pdu.row != Activation::search && (pdu.flags & Activation::row_is_start) == 0;
    const Algorithm search_asked = pdu.algorithm == 1 ? Algorithm::c : Algorithm::b;
    spec.algorithm = fixed ? Algorithm::fixed : search_asked;
    spec.start_rate = rate_table::rate_of(pdu.row == Activation::search ? 0 : pdu.row);
    spec.extended = pdu.extension.has_value();
    if (pdu.extension) read_extension(*pdu.extension, spec);
    const ActivationOptions options = decode_options(pdu.options);
    spec.criteria = options.criteria.value_or(spec.criteria);
    spec.intent = options.intent.value_or(spec.intent);
    spec.step = options.step;
    if (pdu.code == 0) take_travelling_parameters(spec, options.parameters);
    // Upstream, the client keeps its own mix even if the PDU has none.
    spec.load.mix = options.mix || spec.direction == Direction::down ? options.mix : local.load.mix;
    if (const auto& block = pdu.stream) {
        spec.intent.purpose = Purpose::diagnosis;
        spec.intent.outlives_outages = false;
        spec.model = {.test = static_cast<ModelTest>(block->test),
                      .target_window = block->target_window,
                      .packets = block->packets,
                      .target_rtt = Duration{block->target_rtt_ns},
                      .headway = Duration{block->headway_ns},
                      .peak = Rate::bps(block->peak),
                      .run_length = static_cast<double>(block->run_length_thousandths) / 1e3};
    }
    return spec;
}

bool is_sound(const FlowSpec& spec) {
    const auto within = [](auto value, auto low, auto high) { return value >= low && value <= high; };
    if (!within(spec.sub_interval, shortest_sub_interval, longest_sub_interval)) return false;
    const bool has_sound_length =
        spec.keeps_sub_intervals()
            ? spec.duration <= longest_flow && spec.sub_intervals() <= max_sub_intervals
            : spec.duration <= longest_soak && spec.sub_interval >= 1s && spec.held_sub_intervals == 0 &&
                  spec.algorithm == Algorithm::fixed;
    const auto& step = spec.step;
    const bool has_sound_step =
        !step || (spec.algorithm == Algorithm::fixed && !spec.model && !spec.load.mix &&
                  std::min(step->first, step->second) >= lowest_flow_rate);
    return has_sound_length && has_sound_step && within(spec.search.trial, shortest_trial, longest_trial) &&
           spec.duration >= spec.sub_interval && spec.held_sub_intervals < spec.sub_intervals() &&
           within(spec.timeout, shortest_timeout, longest_timeout) &&
           within(spec.tmax, shortest_tmax, longest_tmax) &&
           within(spec.tmax_rtt, shortest_tmax, longest_tmax) &&
           within(spec.packet_size(), spec.least_size(false), max_packet_size) &&
           !(spec.load.mix && (spec.load.bursts || spec.model)) && is_known(spec.algorithm) &&
           is_known(spec.load.payload) && within(spec.start_rate, spec.least_rate(), highest_rate) &&
           within(spec.max_rate, spec.least_rate(), highest_rate) && (!spec.model || is_sound(*spec.model));
}

}  // namespace loadline
