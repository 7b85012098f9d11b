#include "control/web/settings_json.hpp"

#include <set>

#include "config/stream_order.hpp"
#include "config/test_order.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// A time, a rate or a ratio is a string with its unit, so its range goes in schema keys of our own.
Json schema_of_one_value(const Setting& setting) {
    const Domain& domain = setting.domain;
    switch (domain.quantity) {
        case Quantity::text: return {{"type", "string"}};
        case Quantity::word: return {{"type", "string"}, {"enum", domain.words}};
        case Quantity::on_off: return {{"type", "boolean"}};
        case Quantity::count:
            return {
                {"type", "integer"}, {"minimum", json_of(domain.least)}, {"maximum", json_of(domain.most)}};
        case Quantity::ratio:
        case Quantity::time:
        case Quantity::rate: break;
    }
    return {{"type", "string"},
            {"x-quantity", word_for(domain.quantity)},
            {"x-minimum" + setting.unit, json_of(domain.least)},
            {"x-maximum" + setting.unit, json_of(domain.most)},
            {"x-by-direction", setting.show_up != nullptr}};
}

Json schema_of_an_entry(const Setting& list) {
    Json schema{{"type", "object"}, {"required", Json::array({"name"})}, {"additionalProperties", false}};
    for (const Setting& setting : setting_table()) {
        if (list.entries == "stream" ? !setting.is_per_stream : setting.section != list.entries) continue;
        schema["properties"][setting.key] = schema_of(setting);
        schema["properties"][setting.key].erase("default");
    }
    return schema;
}

std::string plain_text(const Json& value) {
    return value.is_string() ? value.get<std::string>() : dump(value);
}

std::string entry_in(const Json& object, const Setting& list) {
    StreamOrder stream;
    for (const auto& entry : object.items()) {
        const std::string value = plain_text(entry.value());
        with_place(list.key + ": " + printable(entry.key()),
                   [&] { check_entry_value(list, entry.key(), value); });
        stream.order.push_back({canonical_key(entry.key()), {value}});
    }
    return to_string(stream);
}

// The parser itself would keep the last of two equal keys.
Json parse_strictly(const std::string& body) {
    constexpr int deepest = 3;                  // the depth of a stream's values
    std::map<int, std::set<std::string>> keys;  // the keys seen in the open object at each depth
    const auto check = [&](int depth, Json::parse_event_t event, const Json& value) {
        if (event == Json::parse_event_t::object_start) keys[depth + 1].clear();
        if (event == Json::parse_event_t::key && !keys[depth].insert(value.get<std::string>()).second)
            throw UsageError(printable(value.get<std::string>()) + " is given twice; keep one");
        if (depth > deepest)
            throw UsageError("the body is nested too deep; give each setting a plain value or a list");
        return true;
    };
    return Json::parse(body, check, false);
}

}  // namespace

// A value with a unit is spelt, so that it can be given back as it is.
Json value_of(const Setting& setting, const Settings& settings) {
    const std::string spelt = setting.spell(settings);
    if (spelt.empty()) return {};
    const bool has_two = setting.show_up && setting.show_up(settings) != Shown{};
    return setting.unit.empty() && !has_two ? json_of(setting.show(settings)) : Json(spelt);
}

Json schema_of(const Setting& setting) {
    Json schema = schema_of_one_value(setting);
    if (setting.kind == Setting::Kind::list) schema = {{"type", "array"}, {"items", schema}};
    if (setting.kind == Setting::Kind::map) schema = {{"type", "object"}, {"additionalProperties", schema}};
    if (setting.kind == Setting::Kind::streams)
        schema = {{"type", "array"},
                  {"maxItems", setting.entries == "stream" ? max_streams : max_services},
                  {"items", schema_of_an_entry(setting)}};
    schema["description"] = setting.help + " (" + setting.form + ")";
    if (const std::string fallback = setting.spell({}); !fallback.empty())
        schema["default"] = schema["type"] == "string" ? Json(fallback) : value_of(setting, {});
    if (!setting.procedures.empty()) schema["x-procedures"] = setting.procedures;
    return schema;
}

TestOrder parse_test_order(const std::string& body) {
    const Json json = parse_strictly(body);
    if (!json.is_object())
        throw UsageError(
            R"(the body is not a JSON object; send one like {"servers": ["198.18.0.1"], "duration": "5s"})");
    TestOrder order;
    for (const auto& entry : json.items()) {
        std::vector<std::string>& values = order.emplace_back(entry.key(), std::vector<std::string>{}).second;
        const auto require_kind = [&](Setting::Kind kind) {
            if (find_orderable(entry.key()).kind != kind)
                throw UsageError(printable(entry.key()) +
                                 ": it is nested too deep; give a plain value or a list");
        };
        const bool is_map = entry.value().is_object();
        if (is_map) require_kind(Setting::Kind::map);
        // A plain value iterates as a list of itself, and null as an empty one.
        for (const auto& item : entry.value().items()) {
            const Json& value = item.value();
            if (value.is_structured()) require_kind(Setting::Kind::streams);
            values.push_back(value.is_object() ? entry_in(value, find_orderable(entry.key()))
                                               : (is_map ? item.key() + "=" : "") + plain_text(value));
        }
    }
    return order;
}

}  // namespace loadline
