#include "config/setting_types.hpp"

#include "config/service_order.hpp"
#include "config/stream_order.hpp"

namespace loadline::setting_types {
namespace {

template <class T>
std::string spelt(const T& value) {
    return to_string(value);
}

template <class T>
Shown shown_as_text(const T& value) {
    return to_string(value);
}

std::string percent(const double& value) {
    return fmt::format("{:g}%", value * 100);
}

std::string spelt_range(const PortRange& range) {
    return fmt::format("{}-{}", range.first, range.last);
}

}  // namespace

Type<Duration> fine_time(Duration low, Duration high) {
    return {.form = to_string(low) + " to " + to_string(high),
            .read = [=](std::string_view text) { return in_range(parse_duration(text), low, high); },
            .show = [](const Duration& value) -> Shown { return to_seconds(value); },
            .spell = spelt<Duration>,
            .unit = "_s",
            .domain = {Quantity::time, to_seconds(low), to_seconds(high)}};
}

Type<Duration> time(Duration low, Duration high) {
    Type<Duration> type = fine_time(low, high);
    type.read = [read = type.read](std::string_view text) {
        const Duration value = read(text);
        if (value % 1ms != 0s) throw UsageError(to_string(value) + " is too fine; use whole milliseconds");
        return value;
    };
    return type;
}

Type<Rate> rate(Rate low, Rate high) {
    return {.form = to_string(low) + " to " + to_string(high),
            .read = [=](std::string_view text) { return in_range(parse_rate(text), low, high); },
            .show = [](const Rate& value) -> Shown { return value.in_mbps(); },
            .spell = spelt<Rate>,
            .unit = "_mbps",
            .domain = {Quantity::rate, low.in_mbps(), high.in_mbps()}};
}

Type<double> ratio(double low, double high) {
    const std::string form = percent(low) + " to " + percent(high);
    return {.form = form,
            .read =
                [=](std::string_view text) {
                    const double value = parse_ratio(text);
                    if (value < low || value > high)
                        throw UsageError(percent(value) + " is out of range; use " + form);
                    return value;
                },
            .show = [](const double& value) -> Shown { return value; },
            .spell = percent,
            .domain = {Quantity::ratio, low, high}};
}

Type<bool> on_off() {
    return {.form = "true|false",
            .read = parse_switch,
            .show = [](const bool& value) -> Shown { return value; },
            .spell = [](const bool& value) -> std::string { return value ? "true" : "false"; },
            .domain = {Quantity::on_off}};
}

Type<std::string> text(const char* form, std::size_t longest) {
    return {form,
            [=](std::string_view value) {
                if (value.size() > longest)
                    throw UsageError(fmt::format("it is too long; use at most {} bytes", longest));
                return std::string{value};
            },
            [](const std::string& value) { return value.empty() ? Shown{} : Shown{value}; },
            [](const std::string& value) { return value; }};
}

Type<std::string> stream_name() {
    Type<std::string> type = text("NAME", 64);
    type.read = [read = type.read](std::string_view name) {
        if (name.empty() || printable(valid_utf8(name)) != name ||
            name.find_first_of(",=") != std::string_view::npos)
            throw UsageError("a name is plain text with no comma and no =; give one like voice");
        return read(name);
    };
    return type;
}

Type<Prefix> prefix() {
    return {"CIDR", parse_prefix, shown_as_text<Prefix>, spelt<Prefix>};
}

Type<IpAddress> address() {
    return {"IP", parse_address, shown_as_text<IpAddress>, spelt<IpAddress>};
}

Type<SizeMix> size_mix() {
    return {"imix|SIZE:WEIGHT,...", parse_mix, shown_as_text<SizeMix>, spelt<SizeMix>};
}

Type<Mac> mac() {
    return {"MAC", parse_mac, shown_as_text<Mac>, spelt<Mac>};
}

Type<VlanRange> vlan_range() {
    return {"ID|FIRST-LAST", parse_vlan_range, shown_as_text<VlanRange>, spelt<VlanRange>};
}

std::vector<std::string> split_by_direction(std::string_view text) {
    std::vector<std::string> parts;
    for (const std::string_view part : split(text, '/')) {
        if (!parts.empty() && lower_case(trimmed(part)).starts_with('s')) {
            parts.back().append("/").append(part);
        } else {
            parts.emplace_back(part);
        }
    }
    if (parts.size() > 2)
        throw UsageError("'" + printable(text) + "' has over two values; give one, or DOWN/UP");
    return parts;
}

void connect_to(Setting& setting, const Field<LabelSet>& field, const Type<std::string>& /*type*/) {
    setting.kind = Setting::Kind::map;
    setting.read = [=](Settings& settings, const std::vector<std::string>& values) {
        for (const auto& [name, text] : parse_labels(values)) field.of(settings)[name] = text;
    };
    setting.show = [=](const Settings& settings) -> Shown { return spelt_labels(field(settings)); };
    setting.spell = [=](const Settings& settings) { return joined(spelt_labels(field(settings)), ", "); };
}

void connect_to(Setting& setting, const Field<std::vector<StreamOrder>>& field,
                const Type<std::string>& /*type*/) {
    const auto spell_all = [=](const Settings& settings) {
        std::vector<std::string> texts;
        for (const StreamOrder& stream : field(settings)) texts.push_back(to_string(stream));
        return texts;
    };
    setting.kind = Setting::Kind::streams;
    const auto parse = setting.key == "service" ? parse_services : parse_streams;
    setting.read = [=](Settings& settings, const std::vector<std::string>& values) {
        field.of(settings) = parse(values);
    };
    setting.show = [=](const Settings& settings) -> Shown { return spell_all(settings); };
    setting.spell = [=](const Settings& settings) { return joined(spell_all(settings), "; "); };
}

void admit_leasings(Setting& addresses, const Field<std::vector<Leasing>>& leasings) {
    const Type<Leasing> type = word<Leasing>();
    const auto spell_all = [=, show = addresses.show](const Settings& settings) {
        auto all = std::get<std::vector<std::string>>(show(settings));
        for (const Leasing leasing : leasings(settings)) all.push_back(word_for(leasing));
        return all;
    };
    addresses.form += "|" + type.form;
    addresses.read = [=, read = addresses.read](Settings& settings, const std::vector<std::string>& values) {
        std::vector<std::string> prefixes;
        std::vector<Leasing> named;
        for (const std::string& value : values) {
            for (const std::string_view item : split(value, ',')) {
                if (item.find_first_of(".:") == std::string_view::npos &&
                    !nearest_name(lower_case(trimmed(item)), type.domain.words).empty()) {
                    named.push_back(type.read(item));
                } else {
                    prefixes.emplace_back(item);
                }
            }
        }
        read(settings, prefixes);
        leasings.of(settings) = named;
    };
    addresses.show = [=](const Settings& settings) -> Shown { return spell_all(settings); };
    addresses.spell = [=](const Settings& settings) { return joined(spell_all(settings), ","); };
}

Type<std::uint16_t> protocol() {
    Type<std::uint16_t> type = count<std::uint16_t>(oldest_protocol, newest_protocol);
    type.domain = {.quantity = Quantity::word, .words = {"8", "9", "10", "11", "20"}};
    type.form = joined(type.domain.words, "|");
    type.read = [words = type.domain.words](std::string_view text) {
        if (std::ranges::count(words, trimmed(text)) != 0)
            return static_cast<std::uint16_t>(parse_count(text));
        throw UsageError(fmt::format("'{}' is not a version of UDPSTP; use one of {}", printable(text),
                                     joined(words, ", ")));
    };
    return type;
}

Type<WallTime> date() {
    return {"2026-12-21[T10:00:00Z]", parse_time, shown_as_text<WallTime>, spelt<WallTime>};
}

Type<PortRange> port_range() {
    const auto read = [](std::string_view text) {
        const auto ends = split(text, '-');
        if (ends.size() != 2)
            throw UsageError("'" + printable(text) + "' is not a range; write it like 49152-65535");
        const std::uint64_t first = in_range(parse_count(ends[0]), 1024, 65535);
        const std::uint64_t last = in_range(parse_count(ends[1]), first, 65535);
        return PortRange{static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(last)};
    };
    return {"FIRST-LAST", read, [](const PortRange& range) -> Shown { return spelt_range(range); },
            spelt_range};
}

}  // namespace loadline::setting_types
