#include "config/link_spec.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/line_keys.hpp"
#include "config/range.hpp"
#include "config/text.hpp"

namespace loadline {

// The keys that belong to neither direction.
LOADLINE_SPELT_ENUM(LinkKey, clock, seed, shared);

namespace {

// Each preset is typical of its kind of line, and is no one product's figures. docs/link.md lists them.
const std::map<std::string, std::string_view>& presets() {
    static const std::map<std::string, std::string_view> specs{
        {"fibre", "down.rate=1G,up.rate=500M,delay=1ms,buffer=10ms,up.grant=500us"},
        {"cable", "down.rate=500M,up.rate=30M,delay=5ms,buffer=100ms,up.grant=2ms,up.codel=10ms"},
        {"dsl-bonded", "down.rate=80M,up.rate=20M,delay=8ms,buffer=60ms,lanes=40%:12ms,loss=0.05%:4ms"},
        {"lte",
         "down.rate=60M,up.rate=15M,delay=20ms,buffer=300ms,jitter=10ms,pause=40ms:2s,down.grant=1ms,"
         "up.grant=5ms"},
        {"satellite", "down.rate=50M,up.rate=5M,delay=300ms,buffer=300ms,loss=0.1%,up.grant=10ms"},
    };
    return specs;
}

// A spec taken apart.
struct LinkWords {
    std::string preset;
    std::map<LinkKey, std::string> link;
    LineKeys both;
    LineKeys down;
    LineKeys up;

    [[nodiscard]] const LineKeys& only(Direction direction) const {
        return direction == Direction::down ? down : up;
    }
};

// Returns whether the key is new.
bool take_key(std::string_view name, std::string_view value, LinkWords& words) {
    if (const auto key = value_for<LinkKey>(name)) return words.link.emplace(*key, value).second;
    using Scope = std::pair<std::string_view, LineKeys*>;
    for (const auto& [prefix, keys] :
         {Scope{"", &words.both}, Scope{"down.", &words.down}, Scope{"up.", &words.up}}) {
        if (!name.starts_with(prefix)) continue;
        if (const auto key = value_for<LineKey>(name.substr(prefix.size())))
            return keys->emplace(*key, value).second;
    }
    throw UsageError(
        fmt::format("a link has no setting '{}'; use clock, seed or shared, or with or without "
                    "'down.' or 'up.' before it, one of {}",
                    name, joined(words_of(LineKey{}), ", ")));
}

void take_preset(std::string_view item, LinkWords& words) {
    const std::string name = lower_case(trimmed(item));
    if (!presets().contains(name)) {
        std::vector<std::string> names;
        for (const auto& [known, spec] : presets()) names.push_back(known);
        throw UsageError(
            fmt::format("'{}' is neither NAME=VALUE nor a preset; write a link like "
                        "rate=10G,delay=1ms, or use one of {}",
                        item, joined(names, ", ")));
    }
    if (!words.preset.empty())
        throw UsageError(fmt::format("{} and {} are both presets; keep one", words.preset, name));
    words.preset = name;
}

LinkWords words_in(std::string_view text) {
    LinkWords words;
    for (const std::string_view item : split(text, ',')) {
        const std::size_t equals = item.find('=');
        if (equals == std::string_view::npos) {
            take_preset(item, words);
            continue;
        }
        const std::string key = lower_case(trimmed(item.substr(0, equals)));
        const bool is_new = take_key(key, trimmed(item.substr(equals + 1)), words);
        if (!is_new) throw UsageError(fmt::format("{} is given twice; keep one", key));
    }
    return words;
}

// A given rate replaces an inherited trace, and a given trace an inherited rate.
void overlay(const LineKeys& given, LineKeys& line) {
    if (given.contains(LineKey::rate)) line.erase(LineKey::trace);
    if (given.contains(LineKey::trace)) line.erase(LineKey::rate);
    for (const auto& [key, value] : given) {
        if (lower_case(value) == "off") {
            line.erase(key);
        } else {
            line[key] = value;
        }
    }
}

LineKeys given_keys(Direction direction, const LinkWords& words) {
    const LinkWords preset = words.preset.empty() ? LinkWords{} : words_in(presets().at(words.preset));
    LineKeys line;
    for (const LinkWords* given : {&preset, &words}) {
        overlay(given->both, line);
        overlay(given->only(direction), line);
    }
    return line;
}

// If only the other direction has a bottleneck, bottleneck keys without `down.` or `up.` apply to that
// direction alone.
LineKeys keys_for(Direction direction, const LinkWords& words) {
    const auto has_bottleneck = [](const LineKeys& keys) {
        return keys.contains(LineKey::rate) || keys.contains(LineKey::trace);
    };
    const Direction other = direction == Direction::down ? Direction::up : Direction::down;
    LineKeys line = given_keys(direction, words);
    if (has_bottleneck(line) || !has_bottleneck(given_keys(other, words))) return line;
    for (const LineKey key : bottleneck_keys) {
        if (!words.only(direction).contains(key)) line.erase(key);
    }
    return line;
}

LineSpec read_direction(Direction direction, const LineKeys& keys) {
    try {
        return read_line_keys(keys);
    } catch (const UsageError& error) {
        throw UsageError(fmt::format("{}stream, {}", word_for(direction), error.what()));
    }
}

LinkSpec::NicClock read_clock(std::string_view text) {
    const auto parts = split(text, ':');
    if (parts.size() != 3)
        throw UsageError(
            "it needs the frequency in Hz, the offset in ppm and the counter's bits, like 156250000:50:32");
    return {.hertz = in_range(parse_count(parts[0]), 1'000'000, 1'000'000'000),
            .ppm = static_cast<double>(in_range(parse_count(parts[1]), 0, 1000)),
            .bits = static_cast<unsigned>(in_range(parse_count(parts[2]), 32, 64))};
}

void read_link_key(LinkKey key, std::string_view text, LinkSpec& link) {
    switch (key) {
        case LinkKey::clock: link.clock = read_clock(text); break;
        case LinkKey::shared: link.shared = read_medium(text); break;
        case LinkKey::seed: link.seed = parse_count(text); break;
    }
}

}  // namespace

LinkSpec parse_link_spec(std::string_view text) {
    const LinkWords words = words_in(text);
    const LineKeys down = keys_for(Direction::down, words);
    const LineKeys up = keys_for(Direction::up, words);
    LinkSpec link;
    link.down = down == up ? read_line_keys(down) : read_direction(Direction::down, down);
    link.up = down == up ? link.down : read_direction(Direction::up, up);
    for (const auto& given : words.link)
        with_place(word_for(given.first), [&] { read_link_key(given.first, given.second, link); });
    return link;
}

}  // namespace loadline
