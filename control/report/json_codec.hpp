// Declaring a struct's JSON form once, for writing and reading. For source files only: the library is heavy.
#pragma once

#include <nlohmann/json.hpp>

#include "control/result/result.hpp"
#include "control/result/verdict.hpp"

template <class T>
struct nlohmann::adl_serializer<std::optional<T>> {
    static void to_json(ordered_json& json, const std::optional<T>& value) {
        json = value ? ordered_json(*value) : ordered_json{};
    }
    static void from_json(const ordered_json& json, std::optional<T>& value) {
        value = json.is_null() ? std::nullopt : std::optional{json.get<T>()};
    }
};

template <loadline::Spelt Enum>
struct nlohmann::adl_serializer<Enum> {
    static void to_json(ordered_json& json, Enum value) { json = loadline::word_for(value); }
    static void from_json(const ordered_json& json, Enum& value) {
        const auto known = loadline::value_for<Enum>(json.get<std::string>());
        if (!known) throw loadline::UsageError(json.dump() + " is from a later loadline; upgrade this one");
        value = *known;
    }
};

namespace loadline {

using Json = nlohmann::ordered_json;

// Text that is not UTF-8 gets replacement characters, and never breaks a document.
inline std::string dump(const Json& json, bool indented = false) {
    return json.dump(indented ? 2 : -1, ' ', false, Json::error_handler_t::replace);
}

Json json_of(const Shown& value);
Json json_of(const Parameters& parameters);

}  // namespace loadline

// A type has one such form in the whole program. Keys are the members' names. A key that an older document
// lacks leaves its member at the default.
#define LOADLINE_JSON_WRITE(member) json[#member] = value.member;
#define LOADLINE_JSON_READ(member) \
    if (const auto found = json.find(#member); found != json.end()) found->get_to(value.member);
#define LOADLINE_JSON(Type, ...)                                                    \
    inline void to_json(Json& json, const Type& value) {                            \
        NLOHMANN_JSON_EXPAND(NLOHMANN_JSON_PASTE(LOADLINE_JSON_WRITE, __VA_ARGS__)) \
    }                                                                               \
    inline void from_json(const Json& json, [[maybe_unused]] Type& value) {         \
        NLOHMANN_JSON_EXPAND(NLOHMANN_JSON_PASTE(LOADLINE_JSON_READ, __VA_ARGS__))  \
    }

namespace loadline {
LOADLINE_JSON(Fault, code, message)
LOADLINE_JSON(Check, name, stream, direction, limit, measured, unit, verdict, reason, step, bound)
LOADLINE_JSON(Event, time, kind, service, direction, duration_s, resolution_s, lost, reordered,
              delay_change_s)
}  // namespace loadline
