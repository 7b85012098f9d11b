#include "config/line_keys.hpp"

#include <fmt/core.h>

#include "config/range.hpp"
#include "config/settings.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

using Text = std::string_view;

// The default buffer with CoDel, pauses or a trace, which all need a deep queue.
constexpr Duration deep_buffer = 500ms;
constexpr Duration codel_interval = 100ms;  // RFC 8289 4.2
// Well under the lowest sending rate, so that even that rate can overload a line.
constexpr Rate slowest_line = Rate::kbps(100);
constexpr std::uint64_t least_packet_rate = 10,
                        most_packet_rate = 1'000'000'000;  // about the range of the rates
// With more loss, the mean gap between bursts of one packet would be under a packet.
constexpr double most_burst_loss = 0.5;
constexpr std::uint64_t most_members = 8;
constexpr Duration least_tcp_rtt = 1ms;
// Shares are read from decimals, so a sum of exactly 100% may come out a little over.
constexpr double whole_share = 1.000001;

Rate link_rate(Text text) {
    return in_range(parse_rate(text), slowest_line, highest_rate);
}

Duration link_time(Text text, Duration least = {}) {
    return in_range(parse_duration(text), least, 2s);
}

std::optional<std::uint32_t> packets(Text text) {
    const std::string lower = lower_case(trimmed(text));
    if (!lower.ends_with('p')) return std::nullopt;
    return in_range(parse_count(lower.substr(0, lower.size() - 1)), 1, 1'000'000);
}

std::pair<Text, Text> two_parts(Text text, Text example) {
    const auto parts = split(text, ':');
    if (parts.size() != 2) throw UsageError(fmt::format("'{}' needs two parts, like {}", text, example));
    return {parts[0], parts[1]};
}

std::pair<Text, std::optional<Text>> one_or_two_parts(Text text, Text example) {
    if (text.find(':') == Text::npos) return {text, std::nullopt};
    return two_parts(text, example);
}

void read_buffer(Text text, LineSpec& line) {
    line.buffer_packets = packets(text);
    if (!line.buffer_packets) line.buffer = link_time(text);
}

void read_codel(Text text, LineSpec& line) {
    const auto [target, interval] = one_or_two_parts(text, "5ms:100ms");
    line.codel = {.target = link_time(target, 1us),
                  .interval = interval ? link_time(*interval, 1ms) : codel_interval};
}

void read_lag(Text text, LineSpec& line) {
    const auto parts = split(text, ':');
    line.members = in_range(parts.size() == 1 ? parse_count(text) : parts.size(), 2, most_members);
    for (std::size_t member = 0; parts.size() > 1 && member < parts.size(); ++member) {
        const std::uint64_t flows = in_range(parse_count(parts[member]), 1, max_flows);
        line.deal.insert(line.deal.end(), flows, static_cast<std::uint8_t>(member));
    }
}

void read_lanes(Text text, LineSpec& line) {
    double shares = 0;
    for (const Text lane : split(text, '+')) {
        const auto [share, delay] = two_parts(lane, "40%:12ms");
        line.lanes.push_back({.share = parse_ratio(share), .delay = link_time(delay)});
        shares += line.lanes.back().share;
    }
    if (shares > whole_share)
        throw UsageError("the lanes carry more than all packets; keep their sum to 100%");
}

void read_loss(Text text, LineSpec& line) {
    const auto [share, burst] = one_or_two_parts(text, "1%:10p");
    line.loss = parse_ratio(share);
    if (!burst) return;
    if (line.loss > most_burst_loss) throw UsageError("loss in bursts cannot exceed 50%; lower it");
    const auto count = packets(*burst);
    line.loss_burst = {.packets = count, .time = count ? Duration{} : link_time(*burst, 1us)};
}

unsigned link_dscp(Text text) {
    return static_cast<unsigned>(in_range(parse_count(text), 0, 63));
}

void read_meters(Text text, LineSpec& line) {
    for (const Text one : split(text, '+')) {
        const auto parts = split(one, ':');
        if (parts.size() != 3 && parts.size() != 5 && parts.size() != 6)
            throw UsageError(
                fmt::format("'{}' is not DSCP:CIR:CBS[:EIR:EBS[:YELLOW_DSCP]]; write it like 46:10M:64k or "
                            "any:10M:64k:5M:32k",
                            one));
        LineSpec::Meter meter{.cir = in_range(parse_rate(parts[1]), Rate::kbps(1), highest_rate),
                              .cbs = parse_bytes(parts[2])};
        if (lower_case(trimmed(parts[0])) != "any") meter.dscp = link_dscp(parts[0]);
        if (parts.size() > 3) {
            meter.eir = in_range(parse_rate(parts[3]), Rate::kbps(1), highest_rate);
            meter.ebs = parse_bytes(parts[4]);
        }
        if (parts.size() > 5) meter.yellow_dscp = link_dscp(parts[5]);
        line.meters.push_back(meter);
    }
}

void read_priorities(Text text, LineSpec& line) {
    constexpr std::size_t most_classes = 7;
    for (const Text dscp : split(text, ':')) line.priorities.push_back(link_dscp(dscp));
    if (line.priorities.size() > most_classes)
        throw UsageError("a line has at most seven priorities; list fewer");
}

void read_outage(Text text, LineSpec& line) {
    const auto [start, length] = two_parts(text, "4s:700ms");
    line.outage = {.start = in_range(parse_duration(start), 0s, 1h),
                   .length = in_range(parse_duration(length), 1us, 1h)};
}

void read_pause(Text text, LineSpec& line) {
    const auto [length, period] = two_parts(text, "30ms:500ms");
    line.pause = {.length = link_time(length, 1us), .period = in_range(parse_duration(period), 1us, 1h)};
    if (line.pause->length >= line.pause->period)
        throw UsageError(
            "the line would never send; make the pause shorter than its period, like 30ms:500ms");
}

void read_policer(Text text, LineSpec& line) {
    const auto [rate, burst] = two_parts(text, "100M:20p");
    const auto count = packets(burst);
    if (!count) throw UsageError("the burst is a number of packets, like 100M:20p");
    line.policer = {.rate = link_rate(rate), .burst_packets = *count};
}

void read_tcp(Text text, LineSpec& line) {
    const auto [flows, rtt] = one_or_two_parts(text, "2:30ms");
    line.tcp = {.flows = static_cast<unsigned>(in_range(parse_count(flows), 1, LineSpec::Tcp::most_flows)),
                .rtt = rtt ? link_time(*rtt, least_tcp_rtt) : std::max(2 * line.delay, least_tcp_rtt)};
}

void read_trace(Text text, LineSpec& line) {
    line.trace = std::make_shared<RateTrace>(read_rate_trace(std::string{text}));
    line.rate = in_range(line.trace->mean_rate(), slowest_line, highest_rate);
}

void read_turbo(Text text, LineSpec& line) {
    const auto [rate, time] = two_parts(text, "2G:4s");
    line.turbo = {.rate = link_rate(rate), .time = in_range(parse_duration(time), 1ms, 1h)};
}

void read_line_key(LineKey key, Text text, LineSpec& line) {
    switch (key) {
        case LineKey::behind: line.behind_uplink = in_range(parse_count(text), 1, max_clients); break;
        case LineKey::buffer: read_buffer(text, line); break;
        case LineKey::burst: line.burst = in_range(parse_duration(text), 0s, 1h); break;
        case LineKey::codel: read_codel(text, line); break;
        case LineKey::compress: line.compresses = parse_switch(text); break;
        case LineKey::corrupt: line.corrupt = parse_ratio(text); break;
        case LineKey::cross: line.cross = link_rate(text); break;
        case LineKey::delay: line.delay = link_time(text); break;
        case LineKey::duplicate: line.duplicate = parse_ratio(text); break;
        case LineKey::fq: line.queues_fairly = parse_switch(text); break;
        case LineKey::grant: line.grant = link_time(text); break;
        case LineKey::jitter: line.jitter = link_time(text); break;
        case LineKey::lag: read_lag(text, line); break;
        case LineKey::lanes: read_lanes(text, line); break;
        case LineKey::loss: read_loss(text, line); break;
        case LineKey::mark: line.mark = link_time(text); break;
        case LineKey::meter: read_meters(text, line); break;
        case LineKey::outage: read_outage(text, line); break;
        case LineKey::pause: read_pause(text, line); break;
        case LineKey::peak: line.peak = link_rate(text); break;
        case LineKey::policer: read_policer(text, line); break;
        case LineKey::pps:
            line.packet_rate = in_range(parse_count(text), least_packet_rate, most_packet_rate);
            break;
        case LineKey::priority: read_priorities(text, line); break;
        case LineKey::rate: line.rate = link_rate(text); break;
        case LineKey::reorder: line.reorder = parse_ratio(text); break;
        case LineKey::tcp: read_tcp(text, line); break;
        case LineKey::trace: read_trace(text, line); break;
        case LineKey::turbo: read_turbo(text, line); break;
        case LineKey::uplink: line.uplink = read_medium(text); break;
    }
}

void check_together(const LineKeys& keys, const LineSpec& line) {
    for (const LineKey key : bottleneck_keys) {
        if (!line.rate && keys.contains(key))
            throw UsageError(fmt::format(
                "{0} acts on a bottleneck; add one, like rate=1G, or undo a preset's with {0}=off",
                word_for(key)));
    }
    for (const LineKey key : {LineKey::rate, LineKey::turbo}) {
        if (line.trace && keys.contains(key))
            throw UsageError(
                fmt::format("a trace gives the rate at every moment; leave out {}", word_for(key)));
    }
    if (line.queues_fairly && !line.priorities.empty())
        throw UsageError("a line has a queue for each flow or for each priority; leave out fq or priority");
    if (line.peak && *line.peak <= *line.rate) throw UsageError("the peak is not above the rate; raise it");
    if (keys.contains(LineKey::behind) && !line.uplink)
        throw UsageError(
            "'behind' is the number of clients that share an uplink; add the uplink, like uplink=1G");
    if (line.cross && *line.cross >= *line.rate)
        throw UsageError("cross traffic would take the whole line; keep it under the rate");
    if (line.loss + line.reorder + line.duplicate + line.corrupt > whole_share) {
        throw UsageError(
            "loss, reorder, duplicate and corrupt never hit the same packet, so their sum cannot exceed "
            "100%");
    }
}

}  // namespace

LineSpec read_line_keys(const LineKeys& keys) {
    LineSpec line;
    for (const auto& given : keys)
        with_place(word_for(given.first), [&] { read_line_key(given.first, given.second, line); });
    if (!keys.contains(LineKey::buffer) && (line.codel || line.pause || line.trace))
        line.buffer = deep_buffer;
    check_together(keys, line);
    return line;
}

SharedQueue read_medium(Text text) {
    const auto [rate, buffer] = one_or_two_parts(text, "100M:20ms");
    return {.rate = link_rate(rate), .buffer = buffer ? link_time(*buffer) : SharedQueue{}.buffer};
}

}  // namespace loadline
