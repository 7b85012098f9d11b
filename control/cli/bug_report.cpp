// The verb `bug-report`.
#include <sys/utsname.h>

#include <set>

#include <fmt/core.h>
#include <rte_version.h>

#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/table.hpp"
#include "dataplane/host/pci.hpp"

namespace loadline {
namespace {

// The rest of a kernel's command line may hold anything, such as the password of a network disk.
std::string boot_options() {
    static const std::set<std::string_view> shown{
        "amd_iommu", "default_hugepagesz", "hugepages", "hugepagesz", "intel_iommu", "iommu",
        "isolcpus",  "mitigations",        "nohz_full", "rcu_nocbs",  "tsc"};
    const std::string line = first_line("/proc/cmdline");
    std::vector<std::string> options;
    for (const std::string_view option : split(line, ' ')) {
        if (shown.contains(option.substr(0, option.find('=')))) options.emplace_back(option);
    }
    return options.empty() ? "none that matter here" : joined(options, " ");
}

Table system_table() {
    utsname kernel{};
    static_cast<void>(uname(&kernel));  // uname fails only for a bad pointer
    std::string system = value_in("/etc/os-release", "PRETTY_NAME", '=');
    std::erase(system, '"');
    return {{"Part", "Version"},
            {{"loadline", LOADLINE_VERSION},
             {"DPDK", std::string{split(rte_version(), ' ').back()}},
             {"system", system},
             {"kernel", kernel.release},
             {"boot options", boot_options()},
             {"CPU", value_in("/proc/cpuinfo", "model name")},
             {"machine", first_line("/sys/class/dmi/id/product_name")}},
            2};
}

// Lists the settings that differ from their defaults. It hides secrets, free text and the servers, since the
// later words of an unquoted key are parsed as servers.
Table changed_settings(const Settings& settings) {
    const Settings defaults;
    Table table{{"Setting", "Value"}, {}, 2};
    for (const Setting& setting : setting_table()) {
        const std::string value = setting.spell(settings);
        if (value == setting.spell(defaults)) continue;
        const bool is_private = setting.secret || setting.flag == "note" || setting.flag == "pppoe-user" ||
                                setting.flags().empty();
        table.rows.push_back({setting.flag, is_private ? "(given, and not shown)" : value});
    }
    return table;
}

}  // namespace

int run_bug_report(const Settings& settings, const Arguments& arguments) {
    print(system_table().text() + "\n");
    if (const Table changed = changed_settings(settings); !changed.rows.empty()) print(changed.text() + "\n");
    run_doctor(settings, arguments);
    return exit_status::done;
}

}  // namespace loadline
