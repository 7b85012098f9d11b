// The verb `doctor`.
#include "control/runtime/doctor.hpp"

#include <array>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"

namespace loadline {

int run_doctor(const Settings& settings, const Arguments& /*arguments*/) {
    constexpr std::array levels{"ok", "warning", "PROBLEM"};
    int status = exit_status::done;
    const Signals held;  // blocks signals until the ports' settings are restored
    for (const auto& [check, level, found, remedy] : examine(settings.host)) {
        print(fmt::format("{:<8} {:<14} {}\n", levels.at(static_cast<std::size_t>(level)), check,
                          printable(found)));
        if (!remedy.empty()) print(fmt::format("{:<23} -> {}\n", "", printable(remedy)));
        if (level == Finding::Level::problem) status = exit_status::not_passed;
    }
    return status;
}

}  // namespace loadline
