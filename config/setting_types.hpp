// The types that a setting can have: how each is read, checked, shown and spelt.
#pragma once

#include <algorithm>

#include <fmt/core.h>

#include "config/range.hpp"
#include "config/setting.hpp"
#include "config/text.hpp"

namespace loadline::setting_types {

template <class T>
struct Type {
    std::string form;
    std::function<T(std::string_view)> read;
    Shown (*show)(const T&);
    std::string (*spell)(const T&);
    std::string unit{};
    Domain domain{};
};

template <class T = unsigned>
Type<T> count(std::uint64_t low, std::uint64_t high) {
    return {
        .form = fmt::format("{} to {}", low, high),
        .read = [=](std::string_view text) { return static_cast<T>(in_range(parse_count(text), low, high)); },
        .show = [](const T& value) -> Shown { return std::uint64_t{value}; },
        .spell = [](const T& value) { return std::to_string(value); },
        .domain = {Quantity::count, low, high}};
}

Type<Duration> time(Duration low, Duration high);  // in whole milliseconds, as the wire has them
Type<Duration> fine_time(Duration low, Duration high);
Type<Rate> rate(Rate low = lowest_rate, Rate high = highest_rate);
Type<double> ratio(double low = 0, double high = 1);
Type<bool> on_off();
Type<std::string> text(const char* form, std::size_t longest = 4096);
Type<std::string> stream_name();
Type<Prefix> prefix();
Type<IpAddress> address();
Type<SizeMix> size_mix();
Type<Mac> mac();
Type<VlanRange> vlan_range();
Type<PortRange> port_range();
Type<WallTime> date();
Type<std::uint16_t> protocol();

// Any word of the enumeration but those of `left_out`.
template <class Enum>
Type<Enum> word(std::initializer_list<Enum> left_out = {}) {
    std::vector<std::string> words = words_of(Enum{});
    for (const Enum value : left_out) std::erase(words, word_for(value));
    return {.form = joined(words, "|"),
            .read =
                [=](std::string_view text) {
                    for (const std::string& each : words) {
                        if (canonical_key(each) == canonical_key(text)) return value_for<Enum>(each).value();
                    }
                    throw UsageError(fmt::format("'{}' is not known; use one of {}", printable(text),
                                                 joined(words, ", ")));
                },
            .show = [](const Enum& value) -> Shown { return word_for(value); },
            .spell = [](const Enum& value) -> std::string { return word_for(value); },
            .domain = {.quantity = Quantity::word, .words = words}};
}

// Where a setting's value lives. It is one function for reading and writing, so that the two cannot differ.
template <class Stored>
struct Field {
    std::function<Stored&(Settings&)> of;
    const Stored& operator()(const Settings& settings) const { return of(const_cast<Settings&>(settings)); }
};

template <class T>
void connect_to(Setting& setting, const Field<T>& field, const Type<T>& type) {
    if constexpr (std::is_same_v<T, bool>) setting.kind = Setting::Kind::on_off;
    setting.read = [=](Settings& settings, const auto& values) {
        field.of(settings) = type.read(values.front());
    };
    setting.show = [=](const Settings& settings) { return type.show(field(settings)); };
    setting.spell = [=](const Settings& settings) { return type.spell(field(settings)); };
}

template <class T>
void connect_to(Setting& setting, const Field<std::optional<T>>& field, const Type<T>& type) {
    setting.read = [=](Settings& settings, const auto& values) {
        field.of(settings) = type.read(values.front());
    };
    setting.show = [=](const Settings& settings) {
        return field(settings) ? type.show(*field(settings)) : Shown{};
    };
    setting.spell = [=](const Settings& settings) {
        return field(settings) ? type.spell(*field(settings)) : "";
    };
}

template <class T>
void connect_to(Setting& setting, const Field<std::vector<T>>& field, const Type<T>& type) {
    const auto spelt = [=](const Settings& settings) {
        std::vector<std::string> words;
        for (const T& item : field(settings)) words.push_back(type.spell(item));
        return words;
    };
    setting.kind = Setting::Kind::list;
    setting.read = [=](Settings& settings, const std::vector<std::string>& values) {
        std::vector<T> items;
        for (const std::string& value : values) {
            for (const std::string_view item : split(value, ',')) items.push_back(type.read(trimmed(item)));
        }
        field.of(settings) = std::move(items);
    };
    setting.show = [=](const Settings& settings) -> Shown { return spelt(settings); };
    setting.spell = [=](const Settings& settings) { return joined(spelt(settings), ","); };
}

// The two values of DOWN/UP, or the one value alone. The slash of "Mbit/s" is no separator.
std::vector<std::string> split_by_direction(std::string_view text);

// Lets a setting be DOWN/UP. Its own member then holds DOWN.
template <class T>
void admit_up_value(Setting& setting, const Field<std::optional<T>>& up, const Type<T>& type) {
    setting.form += ", or DOWN/UP";
    setting.read = [=, read = setting.read](Settings& settings, const std::vector<std::string>& values) {
        const std::vector<std::string> parts = split_by_direction(values.front());
        read(settings, {parts.front()});
        up.of(settings) = parts.size() == 2 ? std::optional{type.read(parts.back())} : std::nullopt;
    };
    setting.copy = [=, copy = setting.copy](Settings& to, const Settings& from) {
        copy(to, from);
        up.of(to) = up(from);
    };
    setting.show_up = [=](const Settings& settings) {
        return up(settings) ? type.show(*up(settings)) : Shown{};
    };
    setting.spell = [=, spell = setting.spell](const Settings& settings) {
        return spell(settings) + (up(settings) ? "/" + type.spell(*up(settings)) : "");
    };
}

// A later assignment adds to an earlier one, so that a flag keeps the labels of a file.
void connect_to(Setting& setting, const Field<LabelSet>& field, const Type<std::string>& type);

void connect_to(Setting& setting, const Field<std::vector<StreamOrder>>& field,
                const Type<std::string>& type);

// Lets a list of prefixes also name dhcp, dhcp6 or slaac.
void admit_leasings(Setting& addresses, const Field<std::vector<Leasing>>& leasings);

}  // namespace loadline::setting_types
