#include "control/result/head.hpp"

#include <algorithm>

namespace loadline {

Number ResultHead::number(std::string_view name) const {
    const Count count = parameter<std::uint64_t>(name);
    return count ? static_cast<double>(*count) : parameter<double>(name);
}

Parameters parameters_of(const Settings& settings, const std::vector<std::string>& sections) {
    Parameters parameters;
    for (const Setting& setting : setting_table()) {
        if (setting.secret || (setting.kind == Setting::Kind::map && setting.section == "test") ||
            std::find(sections.begin(), sections.end(), setting.section) == sections.end())
            continue;
        parameters.emplace_back(
            (setting.section == "test" ? setting.key : canonical_key(setting.flag)) + setting.unit,
            setting.show(settings));
    }
    // Beside its own setting, --up-rate also stands for the UP of --rate.
    for (const Setting& setting : setting_table()) {
        const Shown up = setting.show_up ? setting.show_up(settings) : Shown{};
        if (up == Shown{} || std::ranges::count(sections, setting.section) == 0) continue;
        const std::string name = "up_" + setting.key + setting.unit;
        std::erase_if(parameters, [&](const auto& parameter) { return parameter.first == name; });
        parameters.emplace_back(name, up);
    }
    return parameters;
}

}  // namespace loadline
