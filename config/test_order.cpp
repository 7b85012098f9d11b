#include "config/test_order.hpp"

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/stream_order.hpp"
#include "config/text.hpp"

namespace loadline {

const char* own_section_of(ProcedureKind procedure) {
    constexpr std::array sections{"test", "diagnose", "calibrate", "throughput", "rfc2544", "y1564", "soak"};
    static_assert(sections.size() == count_of(ProcedureKind{}));
    return sections.at(static_cast<std::size_t>(procedure));
}

void reset_unused_settings(Settings& settings) {
    const Settings defaults;
    for (const Setting& setting : setting_table()) {
        if (setting.section == "test" && !setting.is_used_by(settings.procedure))
            setting.copy(settings, defaults);
    }
}

namespace {

// Why the test would not use the setting; empty if it would.
std::string why_idle(const Setting& setting, const Settings& settings) {
    const TestSettings& test = settings.test;
    if (!setting.procedures.empty() && !setting.is_used_by(settings.procedure))
        return "in the procedure " + word_for(settings.procedure);
    if (setting.key == "plan_threshold" && settings.store.subscribers.empty()) return "without --subscribers";
    const bool is_a_services =
        setting.is_per_stream && setting.key != "direction" && setting.key != "payload";
    if (settings.procedure == ProcedureKind::soak && !settings.services.listed.empty() && is_a_services)
        return "beside services, which each have their own";
    if (setting.section != "test" || setting.spell(settings) == setting.spell({})) return "";
    if (setting.key.starts_with("verify_") && !test.verify) return "without --verify";
    const bool is_for_searches =
        setting.is_for_searches || (setting.key == "algorithm" && test.algorithm != Algorithm::fixed);
    if (is_for_searches &&
        std::ranges::all_of(test.by_stream(), [](const Stream& each) { return each.rate.has_value(); }))
        return "at a fixed rate";
    return setting.key == "up_rate" && test.direction == Direction::down ? "on a test downstream" : "";
}

}  // namespace

void refuse_idle_settings(const Settings& settings, const std::vector<Assignment>& asked) {
    for (const Assignment& each : asked) {
        if (const std::string why = why_idle(*each.setting, settings); !why.empty())
            throw UsageError(fmt::format("{} has no effect {}; leave it out", each.origin, why));
    }
    if (settings.procedure != ProcedureKind::capacity) return;
    for (const StreamOrder& stream : settings.test.listed_streams) {
        with_place("the stream " + stream.name, [&] {
            refuse_idle_settings({.test = with_stream(settings.test, stream)}, assignments_of(stream));
        });
    }
}

bool is_orderable(const Setting& setting) {
    if (setting.is_in_an_entry()) return false;
    return setting.section.empty() || !setting.procedures.empty() || setting.key == "key_id" ||
           setting.key == "auth_mode" || setting.key == "no_auth";
}

const Setting& find_orderable(std::string_view key, std::optional<ProcedureKind> procedure) {
    const Setting* own = nullptr;
    for (const Setting& setting : setting_table()) {
        if (procedure && setting.key == canonical_key(key) && setting.is_used_by(*procedure)) return setting;
    }
    for (const Setting& setting : setting_table()) {
        if (setting.key != canonical_key(key)) continue;
        if (is_orderable(setting)) return setting;
        if (own == nullptr && !setting.is_in_an_entry()) own = &setting;
    }
    if (own == nullptr) return find_setting("test", key);
    throw UsageError(
        fmt::format("{} is the appliance's own setting, which one test cannot change; set it under {} in the "
                    "configuration",
                    own->key, own->section));
}

std::optional<ProcedureKind> procedure_in(const TestOrder& order) {
    for (const auto& [key, values] : order) {
        if (canonical_key(key) == "procedure" && values.size() == 1)
            return value_for<ProcedureKind>(canonical_key(values[0]));
    }
    return std::nullopt;
}

// A server's no_auth is about its clients. In an order it means that the test goes unsigned.
Settings settings_for(const TestOrder& order, Settings defaults) {
    std::vector<Assignment> assignments;
    for (const auto& [key, values] : order)
        assignments.push_back({&find_orderable(key, procedure_in(order)), values, canonical_key(key)});
    defaults.test_origin.clear();
    defaults.auth.no_auth = false;
    // Only the order's own target makes it a diagnosis.
    defaults.diagnose.target_rate.reset();
    defaults.diagnose.target_rtt.reset();
    refuse_repeats(assignments);
    assign(defaults, assignments);
    if (defaults.auth.no_auth) defaults.auth = {};
    const auto names_procedure = [](const Assignment& each) { return each.setting->key == "procedure"; };
    if (std::ranges::none_of(assignments, names_procedure) &&
        (defaults.diagnose.target_rate || defaults.diagnose.target_rtt))
        defaults.procedure = ProcedureKind::diagnosis;
    refuse_idle_settings(defaults, assignments);
    return defaults;
}

}  // namespace loadline
