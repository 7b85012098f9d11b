#include "control/result/head.hpp"

#include <algorithm>

namespace loadline {

OrderedParameters ResultHead::ordered() const {
    // JSON reads a round number back as an integer.
    const auto number = [&](std::string_view name) -> Number {
        const Count count = parameter<std::uint64_t>(name);
        return count ? static_cast<double>(*count) : parameter<double>(name);
    };
    const auto limit = [&](const std::string& name) {
        return OrderedParameters::Limit{number(name), number("up_" + name)};
    };
    return {.direction = value_for<Direction>(parameter<std::string>("direction").value_or("")),
            .streams = parameter<std::vector<std::string>>("streams").value_or(std::vector<std::string>{}),
            .has_fixed_rate = number("rate_mbps").has_value(),
            .dscp = static_cast<unsigned>(number("dscp").value_or(0)),
            .clients = static_cast<unsigned>(number("clients").value_or(1)),
            .max_hops = static_cast<unsigned>(number("max_hops").value_or(0)),
            .tmax = from_seconds(number("tmax_s").value_or(1)),
            .final_time = from_seconds(number("final_time_s").value_or(0)),
            .max_loss = limit("max_loss"),
            .max_reordering = limit("max_reordering"),
            .max_rtt_s = limit("max_rtt_s"),
            .max_pdv_s = limit("max_pdv_s")};
}

Parameters parameters_of(const Settings& settings, const std::vector<std::string>& sections,
                         std::optional<ProcedureKind> procedure) {
    const auto is_wanted = [&](const Setting& setting) {
        return std::ranges::count(sections, setting.section) != 0 ||
               (procedure && setting.is_used_by(*procedure));
    };
    Parameters parameters;
    for (const Setting& setting : setting_table()) {
        if (setting.secret || (setting.kind == Setting::Kind::map && setting.section == "test") ||
            !is_wanted(setting))
            continue;
        parameters.emplace_back(
            (setting.section == "test" || !setting.entries.empty() ? setting.key
                                                                   : canonical_key(setting.flag)) +
                setting.unit,
            setting.show(settings));
    }
    // Beside its own setting, --up-rate also stands for the UP of --rate.
    for (const Setting& setting : setting_table()) {
        const Shown up = setting.show_up ? setting.show_up(settings) : Shown{};
        if (up == Shown{} || !is_wanted(setting)) continue;
        const std::string name = "up_" + setting.key + setting.unit;
        std::erase_if(parameters, [&](const auto& parameter) { return parameter.first == name; });
        parameters.emplace_back(name, up);
    }
    return parameters;
}

}  // namespace loadline
