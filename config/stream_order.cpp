#include "config/stream_order.hpp"

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/service_order.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

bool gives(const StreamOrder& stream, std::string_view key) {
    return std::ranges::count(stream.order, key, &TestOrder::value_type::first) != 0;
}

Settings settings_with(const StreamParameters& stream) {
    Settings settings;
    static_cast<StreamParameters&>(settings.test) = stream;
    return settings;
}

}  // namespace

const Setting& find_stream_setting(std::string_view key) {
    const std::string name = canonical_key(key);
    if (name == "up_rate") throw UsageError("a stream has no up_rate; write rate=DOWN/UP");
    std::vector<std::string> known;
    for (const Setting& setting : setting_table()) {
        if (setting.is_per_stream && setting.key == name) return setting;
        if (setting.is_per_stream) known.push_back(setting.key);
        if (setting.section == "test" && setting.key == name)
            throw UsageError(name + " is the same for all streams; give it to the test");
    }
    throw UsageError(fmt::format("unknown key '{}'; {}", printable(key), suggestion_for(name, known)));
}

// A part with no = goes on with the value before it, as in mix=64:7,1500:1.
StreamOrder parse_stream(std::string_view text) {
    StreamOrder stream;
    for (const std::string_view part : split(text, ',')) {
        if (const std::size_t equals = part.find('='); equals != std::string_view::npos) {
            stream.order.push_back({find_stream_setting(part.substr(0, equals)).key,
                                    {std::string{trimmed(part.substr(equals + 1))}}});
        } else if (stream.order.empty()) {
            throw UsageError(fmt::format("'{}' is not a stream; write one like name=voice,dscp=46,rate=1M",
                                         printable(text)));
        } else {
            stream.order.back().second.front().append(",").append(trimmed(part));
        }
    }
    Settings scratch;
    refuse_repeats(assignments_of(stream));
    assign(scratch, assignments_of(stream));
    if (!scratch.test.name) throw UsageError("a stream has no name; give each one, like voice");
    stream.name = *scratch.test.name;
    return stream;
}

std::vector<StreamOrder> parse_streams(const std::vector<std::string>& texts) {
    if (texts.size() > max_streams)
        throw UsageError(fmt::format("a test has at most {} streams; list fewer", max_streams));
    std::vector<StreamOrder> streams;
    for (const std::string& text : texts) {
        StreamOrder stream = parse_stream(text);
        if (std::ranges::count(streams, stream.name, &StreamOrder::name) != 0)
            throw UsageError("two streams are named " + stream.name + "; give each its own name");
        streams.push_back(std::move(stream));
    }
    return streams;
}

void check_entry_value(const Setting& list, std::string_view key, const std::string& value) {
    Settings scratch;
    if (list.entries == "service") {
        check_service_value(find_service_setting(key), value);
    } else {
        find_stream_setting(key).read(scratch, {value});
    }
}

std::string to_string(const StreamOrder& stream) {
    std::vector<std::string> parts;
    for (const auto& [key, values] : stream.order) parts.push_back(key + "=" + values.front());
    return joined(parts, ",");
}

std::vector<Assignment> assignments_of(const StreamOrder& stream) {
    std::vector<Assignment> assignments;
    for (const auto& [key, values] : stream.order)
        assignments.push_back({&find_stream_setting(key), values, key});
    return assignments;
}

// Of two alternative settings, such as mix and packet_size, the one that the stream gives clears the test's
// other.
TestSettings with_stream(const TestSettings& test, const StreamOrder& stream) {
    Settings settings{.test = test};
    settings.test.listed_streams.clear();
    if (gives(stream, "mix")) settings.test.load.packet_size.reset();
    if (gives(stream, "packet_size")) settings.test.load.mix.reset();
    if (gives(stream, "rate")) settings.test.up_rate.reset();
    if (gives(stream, "algorithm")) {
        for (auto* rate : {&settings.test.rate, &settings.test.up.rate, &settings.test.up_rate})
            rate->reset();
    }
    assign(settings, assignments_of(stream));
    // A fixed rate runs again beside each verification, and has nothing of its own to verify.
    if (settings.test.rate) settings.test.verify = false;
    return settings.test;
}

std::vector<std::string> travelling_parameters(const StreamParameters& stream) {
    static const Settings defaults;
    const Settings settings = settings_with(stream);
    std::vector<std::string> parameters;
    for (const Setting& setting : setting_table()) {
        if (setting.travel != Setting::Travel::stays && setting.spell(settings) != setting.spell(defaults))
            parameters.push_back(setting.key + "=" + setting.spell(settings));
    }
    return parameters;
}

void take_travelling_parameters(StreamParameters& stream, const std::vector<std::string>& parameters) {
    static const Settings defaults;
    Settings settings = settings_with(stream);
    for (const Setting& setting : setting_table()) {
        if (setting.travel == Setting::Travel::stays) continue;
        setting.copy(settings, defaults);
        for (const std::string& parameter : parameters) {
            if (!parameter.starts_with(setting.key + "=")) continue;
            try {
                setting.read(settings, {parameter.substr(setting.key.size() + 1)});
            } catch (const UsageError&) {
                // The response then lacks this parameter, which tells the client.
            }
        }
    }
    stream = static_cast<const StreamParameters&>(settings.test);
}

}  // namespace loadline
