#include "config/units.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <ctime>
#include <map>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

struct Unit {
    std::string_view name;
    double size;
};

struct Quantity {
    double number;
    std::string_view unit;
};

Quantity read_quantity(std::string_view text, std::string_view what, std::string_view examples) {
    text = trimmed(text);
    const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
    double number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + digits, number);
    if (error != std::errc{} || end != text.data() + digits) {
        throw UsageError(fmt::format("'{}' is not {}; write it like {}", text, what, examples));
    }
    if (text.substr(digits).starts_with(',')) {
        throw UsageError(fmt::format(
            "the comma in '{}' could mark decimals or thousands; use a point for decimals and no separators",
            text));
    }
    return {number, trimmed(text.substr(digits))};
}

template <std::size_t N>
const Unit* find_unit(const std::array<Unit, N>& units, std::string_view name) {
    const auto found = std::ranges::find(units, name, &Unit::name);
    return found == units.end() ? nullptr : &*found;
}

std::int64_t whole(double value, std::string_view text) {
    constexpr double largest = 4e18;  // two of them still add up within 63 bits
    if (value > largest)
        throw UsageError(fmt::format("'{}' is too large; check the number and its unit", text));
    return std::llround(value);
}

template <std::size_t N>
std::string in_largest_unit(double value, const std::array<Unit, N>& units) {
    const auto fits =
        std::ranges::find_if(units, [&](const Unit& unit) { return std::abs(value) >= unit.size; });
    const Unit& unit = fits == units.end() ? units.back() : *fits;
    return fmt::format("{:.6g} {}", value / unit.size, unit.name);
}

}  // namespace

Rate parse_rate(std::string_view text) {
    static constexpr std::string_view examples = "950M, 10 Gbps or 500 kbit/s";
    static constexpr std::array<Unit, 4> prefixes{{{"k", 1e3}, {"m", 1e6}, {"g", 1e9}, {"t", 1e12}}};
    static constexpr std::array<std::string_view, 8> suffixes{"",    "b",    "bps",   "b/s",
                                                              "bit", "bits", "bit/s", "bits/s"};
    auto [number, unit] = read_quantity(text, "a rate", examples);
    if (unit.empty()) throw UsageError(fmt::format("'{}' has no unit; write a rate like {}", text, examples));
    if (const Unit* prefix = find_unit(prefixes, lower_case(unit.substr(0, 1)))) {
        number *= prefix->size;
        unit.remove_prefix(1);
    }
    if (unit == "B" || unit == "Bps" || unit == "B/s" || unit == "B/S") {
        throw UsageError(
            fmt::format("'{}' could mean bytes or bits; rates are in bits, like {}", text, examples));
    }
    if (std::ranges::find(suffixes, lower_case(unit)) == suffixes.end()) {
        throw UsageError(fmt::format("'{}' has an unknown unit; write a rate like {}", text, examples));
    }
    return Rate::bps(static_cast<std::uint64_t>(whole(number, text)));
}

Duration parse_duration(std::string_view text) {
    static constexpr std::array<Unit, 18> units{{{"ns", 1},
                                                 {"us", 1e3},
                                                 {"µs", 1e3},
                                                 {"μs", 1e3},
                                                 {"ms", 1e6},
                                                 {"msec", 1e6},
                                                 {"s", 1e9},
                                                 {"sec", 1e9},
                                                 {"second", 1e9},
                                                 {"seconds", 1e9},
                                                 {"min", 60e9},
                                                 {"minutes", 60e9},
                                                 {"h", 3600e9},
                                                 {"hour", 3600e9},
                                                 {"hours", 3600e9},
                                                 {"d", 86400e9},
                                                 {"day", 86400e9},
                                                 {"days", 86400e9}}};
    const auto [number, name] = read_quantity(text, "a time", "100us, 50ms or 10s");
    if (number == 0 && name.empty()) return {};
    const Unit* unit = find_unit(units, lower_case(name));
    if (unit == nullptr) {
        throw UsageError(fmt::format("'{}' has {} unit; use ns, us, ms, s, min, h or d, as in 10s", text,
                                     name.empty() ? "no" : "an unknown"));
    }
    return Duration{whole(number * unit->size, text)};
}

double parse_ratio(std::string_view text) {
    const auto [number, unit] = read_quantity(text, "a percentage", "0.1%");
    if (number == 0 && unit.empty()) return 0;
    if (unit != "%") {
        throw UsageError(
            fmt::format("'{}' could be a ratio or a percentage; write it like 0.1% or 90%", text));
    }
    if (number > 100) throw UsageError(fmt::format("'{}' is out of range; use 0% to 100%", text));
    return number / 100;
}

std::uint64_t parse_count(std::string_view text) {
    const std::string lower = lower_case(trimmed(text));
    const bool hex = lower.starts_with("0x");
    const char* last = lower.data() + lower.size();
    std::uint64_t count = 0;
    const auto [end, error] = std::from_chars(lower.data() + (hex ? 2 : 0), last, count, hex ? 16 : 10);
    if (error != std::errc{} || end != last) {
        throw UsageError(fmt::format("'{}' is not a whole number; use digits only", text));
    }
    return count;
}

std::uint64_t parse_bytes(std::string_view text) {
    static const std::map<std::string, double, std::less<>> units{
        {"", 1},    {"b", 1},    {"bytes", 1},  {"k", 1e3},      {"kb", 1e3},
        {"m", 1e6}, {"mb", 1e6}, {"kib", 1024}, {"mib", 1 << 20}};
    const std::string lower = lower_case(trimmed(text));
    double number = 0;
    const auto [rest, error] =
        std::from_chars(lower.data(), lower.data() + lower.size(), number, std::chars_format::fixed);
    const auto unit = units.find(trimmed(rest));
    if (error != std::errc{} || unit == units.end() || !(number >= 0 && number * unit->second <= 1e9))
        throw UsageError(fmt::format(
            "'{}' is not a size of up to 1000 MB; write it like 64000, 64 kB or 1 MiB", printable(text)));
    return static_cast<std::uint64_t>(std::llround(number * unit->second));
}

bool parse_switch(std::string_view text) {
    const std::string word = lower_case(trimmed(text));
    if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
    if (word == "false" || word == "no" || word == "off" || word == "0") return false;
    throw UsageError(fmt::format("'{}' is neither true nor false; write one of the two", text));
}

WallTime parse_time(std::string_view text) {
    const auto refuse = [&](std::string_view why) {
        return UsageError(
            fmt::format("'{}' {}; write a time like 2026-12-21 or 2026-12-21T10:00:00Z", text, why));
    };
    const std::string lower = lower_case(trimmed(text));
    std::tm fields{};
    const char* rest = strptime(lower.c_str(), "%Y-%m-%d", &fields);
    const int year = fields.tm_year + 1900;
    const std::chrono::year_month_day date{std::chrono::year{year},
                                           std::chrono::month{static_cast<unsigned>(fields.tm_mon + 1)},
                                           std::chrono::day{static_cast<unsigned>(fields.tm_mday)}};
    // A WallTime ends in 2262.
    if (rest == nullptr || !date.ok() || year < 1970 || year > 2200) {
        throw refuse("is not a date from 1970 to 2200");
    }
    WallTime time{std::chrono::sys_days{date}};
    if (*rest == '\0') return time;

    rest = *rest == 't' || *rest == ' ' ? strptime(rest + 1, "%H:%M", &fields) : nullptr;
    if (rest != nullptr && *rest == ':') rest = strptime(rest + 1, "%S", &fields);
    if (rest == nullptr) throw refuse("is not a time");
    time += std::chrono::seconds{fields.tm_hour * 3600 + fields.tm_min * 60 + fields.tm_sec};
    if (*rest == '.') {
        ++rest;
        for (Duration digit = 100ms; *rest >= '0' && *rest <= '9'; digit /= 10) {
            time += (*rest - '0') * digit;
            ++rest;
        }
    }
    if (std::string_view{rest} == "z") return time;
    rest = strptime(rest, "%z", &fields);
    if (rest == nullptr || *rest != '\0') throw refuse("names no time zone");
    return time - std::chrono::seconds{fields.tm_gmtoff};
}

std::string to_string(Rate rate) {
    static constexpr std::array<Unit, 4> units{
        {{"Gbit/s", 1e9}, {"Mbit/s", 1e6}, {"kbit/s", 1e3}, {"bit/s", 1}}};
    return in_largest_unit(static_cast<double>(rate.bits_per_second()), units);
}

std::string to_string(Duration duration) {
    static constexpr std::array<Unit, 5> units{
        {{"d", 86400e9}, {"s", 1e9}, {"ms", 1e6}, {"us", 1e3}, {"ns", 1}}};
    return duration == Duration::zero() ? "0 s"
                                        : in_largest_unit(static_cast<double>(duration.count()), units);
}

std::string to_string(WallTime time) {
    using namespace std::chrono;
    const auto day = floor<days>(time);
    const year_month_day date{day};
    const hh_mm_ss clock{floor<microseconds>(time - day)};
    return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z", int{date.year()}, unsigned{date.month()},
                       unsigned{date.day()}, clock.hours().count(), clock.minutes().count(),
                       clock.seconds().count(), clock.subseconds().count());
}

}  // namespace loadline
