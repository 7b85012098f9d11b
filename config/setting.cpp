#include "config/setting.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/text.hpp"

namespace loadline {

std::vector<std::string> Setting::flags() const {
    if (key == "servers" || section.empty() || is_in_an_entry()) return {};
    if (kind != Kind::on_off || flag.starts_with("no-")) return {"--" + flag};
    return {"--" + flag, "--no-" + flag};
}

std::string canonical_key(std::string_view key) {
    std::string name = lower_case(trimmed(key));
    std::replace(name.begin(), name.end(), '-', '_');
    return name;
}

const Setting& find_setting(std::string_view section, std::string_view key) {
    const std::string name = canonical_key(key);
    std::vector<std::string> known;
    std::string remedy;
    for (const Setting& setting : setting_table()) {
        if (setting.section == section && setting.key == name) return setting;
        if (setting.section == section) known.push_back(setting.key);
        if (setting.key == name && remedy.empty()) {
            remedy =
                setting.section.empty() ? "it belongs in a schedule" : "it belongs under " + setting.section;
            if (setting.is_in_an_entry()) remedy = "it belongs in an entry of " + setting.section + "s";
        }
    }
    if (remedy.empty()) remedy = suggestion_for(name, known);
    throw UsageError(fmt::format("unknown key '{}'; {}", printable(key), remedy));
}

void refuse_repeats(const std::vector<Assignment>& assignments) {
    for (const Assignment& each : assignments) {
        if (std::ranges::count(assignments, each.setting, &Assignment::setting) > 1)
            throw UsageError(each.origin + " is given twice; keep one");
    }
}

void assign(Settings& settings, const std::vector<Assignment>& assignments) {
    std::vector<std::string> errors;
    for (const bool profiles : {true, false}) {
        for (const Assignment& assignment : assignments) {
            const Setting& setting = *assignment.setting;
            if ((setting.key == "profile") != profiles) continue;
            try {
                if (!setting.takes_several() && assignment.values.size() != 1) {
                    throw UsageError(fmt::format("give exactly one value ({})", setting.form));
                }
                setting.read(settings, assignment.values);
                if (profiles) use_profile(settings.test, settings.test.profile);
            } catch (const UsageError& error) {
                errors.push_back(assignment.origin + ": " +
                                 (setting.section == "auth" || setting.secret ? unquoted(error.what())
                                                                              : printable(error.what())));
            }
        }
    }
    if (!errors.empty()) throw UsageError(joined(errors, "\n"));
}

}  // namespace loadline
