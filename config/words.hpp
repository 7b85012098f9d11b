// Enumerations whose values have a word in flags, files, results and metrics.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace loadline {

using Words = std::vector<std::string>;

// Splits a list like "one, two".
Words words_in_list(std::string_view list);

// Declares an enumeration whose words are its enumerators' names, so that the two cannot differ. One with
// other words declares a words_of() of its own, in the enumeration's order.
#define LOADLINE_SPELT_ENUM(Name, ...)                                              \
    enum class Name : std::uint8_t;                                                 \
    inline const Words& words_of(Name /*type*/) {                                   \
        static const Words words = words_in_list(#__VA_ARGS__);                     \
        return words;                                                               \
    }                                                                               \
    constexpr std::size_t count_of(Name /*type*/) {                                 \
        return static_cast<std::size_t>(std::ranges::count(#__VA_ARGS__, ',')) + 1; \
    }                                                                               \
    enum class Name : std::uint8_t { __VA_ARGS__ }

template <class Enum>
concept Spelt = std::is_enum_v<Enum> && requires(Enum value) {
    words_of(value);
};

template <Spelt Enum>
const std::string& word_for(Enum value) {
    return words_of(value).at(static_cast<std::size_t>(value));
}

template <Spelt Enum>
std::string word_or(const std::optional<Enum>& value, const char* fallback) {
    return value ? word_for(*value) : fallback;
}

template <Spelt Enum>
std::optional<Enum> value_for(std::string_view word) {
    const Words& words = words_of(Enum{});
    const auto found = std::ranges::find(words, word);
    if (found == words.end()) return std::nullopt;
    return static_cast<Enum>(found - words.begin());
}

template <Spelt Enum>
std::vector<Enum> values_of() {
    std::vector<Enum> values;
    for (std::size_t index = 0; index < words_of(Enum{}).size(); ++index)
        values.push_back(static_cast<Enum>(index));
    return values;
}

// Whether a number that came from a peer is one of the enumeration's.
template <Spelt Enum>
bool is_known(Enum value) {
    return static_cast<std::size_t>(value) < words_of(value).size();
}

}  // namespace loadline
