#include "config/link_spec.hpp"

#include <functional>
#include <map>
#include <set>

#include <fmt/core.h>

#include "config/range.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

using Text = std::string_view;

Rate link_rate(Text text) {
    return in_range(parse_rate(text), Rate::kbps(100), highest_rate);
}

Duration link_time(Text text) {
    return in_range(parse_duration(text), 0s, 2s);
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

std::map<std::string, std::function<void(Text)>> readers_for(LinkSpec& link) {
    return {
        {"rate", [&](Text text) { link.rate = link_rate(text); }},
        {"delay", [&](Text text) { link.delay = link_time(text); }},
        {"buffer",
         [&](Text text) {
             link.buffer_packets = packets(text);
             if (!link.buffer_packets) link.buffer = link_time(text);
         }},
        {"burst", [&](Text text) { link.burst = link_time(text); }},
        {"jitter", [&](Text text) { link.jitter = link_time(text); }},
        {"loss", [&](Text text) { link.loss = parse_ratio(text); }},
        {"reorder", [&](Text text) { link.reorder = parse_ratio(text); }},
        {"duplicate", [&](Text text) { link.duplicate = parse_ratio(text); }},
        {"corrupt", [&](Text text) { link.corrupt = parse_ratio(text); }},
        {"clock",
         [&](Text text) {
             const auto parts = split(text, ':');
             if (parts.size() != 3)
                 throw UsageError("it needs hertz, ppm fast and bits, like 156250000:50:32");
             link.clock = {in_range(parse_count(parts[0]), 1'000'000, 1'000'000'000),
                           static_cast<double>(in_range(parse_count(parts[1]), 0, 1000)),
                           static_cast<unsigned>(in_range(parse_count(parts[2]), 32, 64))};
         }},
        {"turbo",
         [&](Text text) {
             const auto [rate, time] = two_parts(text, "2G:4s");
             link.turbo = {link_rate(rate), in_range(parse_duration(time), 1ms, 1h)};
         }},
        {"policer",
         [&](Text text) {
             const auto [rate, burst] = two_parts(text, "100M:20p");
             const auto count = packets(burst);
             if (!count) throw UsageError("the burst is a number of packets, like 100M:20p");
             link.policer = {link_rate(rate), *count};
         }},
        {"mark", [&](Text text) { link.mark = link_time(text); }},
        {"seed", [&](Text text) { link.seed = parse_count(text); }},
    };
}

}  // namespace

LinkSpec parse_link_spec(std::string_view text) {
    LinkSpec link;
    const auto readers = readers_for(link);
    std::set<std::string> seen;
    for (const Text item : split(text, ',')) {
        const auto parts = split(item, '=');
        if (parts.size() != 2) {
            throw UsageError(
                fmt::format("'{}' is not NAME=VALUE; write a link like rate=10G,delay=1ms", item));
        }
        const std::string name = lower_case(trimmed(parts[0]));
        const auto reader = readers.find(name);
        if (reader == readers.end()) {
            std::vector<std::string> names;
            names.reserve(readers.size());
            for (const auto& known : readers) names.push_back(known.first);
            throw UsageError(fmt::format("a link has no setting '{}'; use {}", name, joined(names, ", ")));
        }
        if (!seen.insert(name).second) throw UsageError(fmt::format("{} is given twice; keep one", name));
        try {
            reader->second(parts[1]);
        } catch (const UsageError& error) {
            throw UsageError(fmt::format("{}: {}", name, error.what()));
        }
    }
    for (const char* name : {"buffer", "burst", "turbo", "mark"}) {
        if (!link.rate && seen.contains(name)) {
            throw UsageError(fmt::format("{} acts on a bottleneck; add one, like rate=1G", name));
        }
    }
    if (link.loss + link.reorder + link.duplicate + link.corrupt > 1.000001) {
        throw UsageError(
            "loss, reorder, duplicate and corrupt each pick other packets; keep their sum to 100%");
    }
    return link;
}

}  // namespace loadline
