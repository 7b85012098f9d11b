#include "config/test_order.hpp"

#include <fmt/core.h>

#include "config/error.hpp"

namespace loadline {

const char* own_section_of(ProcedureKind procedure) {
    constexpr std::array sections{"test", "diagnose", "calibrate", "throughput"};
    static_assert(sections.size() == count_of(ProcedureKind{}));
    return sections.at(static_cast<std::size_t>(procedure));
}

bool is_orderable(const Setting& setting) {
    const auto owns_it = [&](ProcedureKind procedure) {
        return setting.section == own_section_of(procedure);
    };
    return setting.section.empty() || std::ranges::any_of(values_of<ProcedureKind>(), owns_it) ||
           setting.key == "key_id" || setting.key == "auth_mode" || setting.key == "no_auth";
}

const Setting& find_orderable(std::string_view key) {
    const Setting* own = nullptr;
    for (const Setting& setting : setting_table()) {
        if (setting.key != canonical_key(key)) continue;
        if (is_orderable(setting)) return setting;
        if (own == nullptr) own = &setting;
    }
    if (own == nullptr) return find_setting("test", key);
    throw UsageError(
        fmt::format("{} is the appliance's own setting, which one test cannot change; set it under {} in the "
                    "configuration",
                    own->key, own->section));
}

// A server's no_auth is about its clients. In an order it means that the test goes unsigned.
Settings settings_for(const TestOrder& order, Settings defaults) {
    std::vector<Assignment> assignments;
    for (const auto& [key, values] : order)
        assignments.push_back({&find_orderable(key), values, canonical_key(key)});
    defaults.test_origin.clear();
    defaults.auth.no_auth = false;
    // It is the order's own target that makes it a diagnosis.
    defaults.diagnose.target_rate.reset();
    defaults.diagnose.target_rtt.reset();
    assign(defaults, assignments);
    if (defaults.auth.no_auth) defaults.auth = {};
    const auto names_procedure = [](const Assignment& each) { return each.setting->key == "procedure"; };
    if (std::ranges::none_of(assignments, names_procedure) &&
        (defaults.diagnose.target_rate || defaults.diagnose.target_rtt))
        defaults.procedure = ProcedureKind::diagnosis;
    return defaults;
}

}  // namespace loadline
