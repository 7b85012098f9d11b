#include "control/metrics/result.hpp"

#include <algorithm>

namespace loadline {

Parameters parameters_of(const Settings& settings, const std::vector<std::string>& sections) {
    Parameters parameters;
    for (const Setting& setting : setting_table()) {
        if (setting.secret || std::find(sections.begin(), sections.end(), setting.section) == sections.end())
            continue;
        parameters.emplace_back(canonical_key(setting.flag) + setting.unit, setting.show(settings));
    }
    return parameters;
}

}  // namespace loadline
