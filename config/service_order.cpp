#include "config/service_order.hpp"

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/setting_types.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

std::vector<std::string> values_by_direction(const Setting& setting, const std::string& value) {
    const bool is_common = setting.key == "name" || setting.key == "direction" || setting.key == "vlan";
    return is_common ? std::vector{value} : setting_types::split_by_direction(value);
}

Service service_towards(const StreamOrder& entry, Direction direction) {
    Settings scratch;
    for (const auto& [key, values] : entry.order) {
        const Setting& setting = find_service_setting(key);
        const std::vector<std::string> parts = values_by_direction(setting, values.front());
        setting.read(scratch, {direction == Direction::up ? parts.back() : parts.front()});
    }
    return scratch.service;
}

void check_service(const Service& service) {
    const auto require = [](bool condition, const char* message) {
        if (!condition) throw UsageError(message);
    };
    require(!service.name.empty(), "a service has no name; give each one, like voice");
    require(service.cir.has_value(), "it has no cir; give its committed rate, like cir: 100M");
    require(!service.frame_size || service.emix.empty(), "it has both frame_size and emix; keep one");
    require(service.ebs.value_or(0) == 0 || service.eir != Rate{},
            "ebs is the burst of an excess rate; add eir");
    require(service.ebs.value_or(0) == 0 || service.cbs, "it has ebs and no cbs; add cbs");
    require(!service.is_colour_aware() || service.eir != Rate{},
            "yellow frames need an excess rate; add eir, or leave out their marks");
    require(
        !service.is_colour_aware() || service.yellow_dei ||
            service.yellow_dscp.value_or(service.dscp) != service.dscp ||
            service.yellow_priority.value_or(service.priority.value_or(0)) != service.priority.value_or(0),
        "its yellow frames are marked like its green ones; change yellow_dscp or yellow_priority");
    require(service.peak_rate() <= highest_rate * 0.8, "cir and eir come to over 320 Gbit/s; lower them");
}

}  // namespace

const Setting& find_service_setting(std::string_view key) {
    const std::string name = canonical_key(key);
    std::vector<std::string> known;
    for (const Setting& setting : setting_table()) {
        if (setting.section != "service") continue;
        if (setting.key == name) return setting;
        known.push_back(setting.key);
    }
    throw UsageError(fmt::format("unknown key '{}'; {}", printable(key), suggestion_for(name, known)));
}

void check_service_value(const Setting& setting, const std::string& value) {
    Settings scratch;
    for (const std::string& part : values_by_direction(setting, value)) setting.read(scratch, {part});
}

StreamOrder parse_service(std::string_view text) {
    StreamOrder entry;
    for (const std::string_view part : split(text, ',')) {
        const std::size_t equals = part.find('=');
        if (equals == std::string_view::npos)
            throw UsageError(fmt::format(
                "'{}' is not KEY=VALUE; write a service like name=voice,dscp=46,cir=2M", printable(part)));
        const Setting& setting = find_service_setting(part.substr(0, equals));
        const std::string value{trimmed(part.substr(equals + 1))};
        if (std::ranges::count(entry.order, setting.key, &TestOrder::value_type::first) != 0)
            throw UsageError(setting.key + " is given twice; keep one");
        with_place(setting.key, [&] { check_service_value(setting, value); });
        entry.order.push_back({setting.key, {value}});
    }
    entry.name = service_towards(entry, Direction::down).name;
    for (const Service& service : services_in(entry, Direction::both))
        with_place(entry.name.empty() ? "a service" : printable(entry.name), [&] { check_service(service); });
    return entry;
}

std::vector<StreamOrder> parse_services(const std::vector<std::string>& texts) {
    if (texts.size() > max_services)
        throw UsageError(fmt::format("a test has at most {} services; list fewer", max_services));
    std::vector<StreamOrder> entries;
    for (const std::string& text : texts) {
        StreamOrder entry = parse_service(text);
        if (std::ranges::count(entries, entry.name, &StreamOrder::name) != 0)
            throw UsageError("two services are named " + printable(entry.name) + "; give each its own name");
        entries.push_back(std::move(entry));
    }
    return entries;
}

std::vector<Service> services_in(const StreamOrder& entry, Direction tested) {
    std::vector<Service> services;
    for (const Direction direction : directions_of(tested)) {
        Service service = service_towards(entry, direction);
        if (service.direction < Direction::both && service.direction != direction) continue;
        service.direction = direction;
        services.push_back(service);
    }
    return services;
}

std::vector<unsigned> emix_frames(std::string_view letters, unsigned mtu_frame) {
    constexpr std::size_t most_letters = 16;
    const std::array<unsigned, 8> sizes{64, 128, 256, 512, 1024, 1280, 1518, mtu_frame};
    const std::string lower = lower_case(trimmed(letters));
    if (lower.empty() || lower.size() > most_letters ||
        lower.find_first_not_of("abcdefgh") != std::string::npos)
        throw UsageError(fmt::format("'{}' is not an EMIX; write up to 16 of the letters a to h, like abceg",
                                     printable(letters)));
    std::vector<unsigned> frames;
    for (const char letter : lower) frames.push_back(sizes.at(static_cast<std::size_t>(letter - 'a')));
    return frames;
}

}  // namespace loadline
