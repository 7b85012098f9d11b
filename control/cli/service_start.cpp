#include "control/cli/service_start.hpp"

#include <sys/capability.h>

#include <cstring>
#include <filesystem>
#include <thread>

#include "config/text.hpp"
#include "control/appliance/appliance.hpp"
#include "control/cli/console.hpp"
#include "control/cli/service_manager.hpp"
#include "control/procedure/request_check.hpp"
#include "dataplane/host/device_name.hpp"

namespace loadline {
namespace {

constexpr const char* service_file = "/etc/loadline/loadline.yaml";
constexpr const char* service_folder = "/var/lib/loadline";
// The boot waits for the service meanwhile.
constexpr Duration longest_wait_for_host = 60s;
// A clock with no battery starts long before this.
constexpr WallTime earliest_credible_time{std::chrono::sys_days{std::chrono::year{2020} / 1 / 1}};

// Returns what was still wrong at the end, if anything.
std::optional<std::string> wait_until_passes(const std::function<void()>& check) {
    const Instant deadline = std::chrono::steady_clock::now() + longest_wait_for_host;
    for (std::string last;; std::this_thread::sleep_for(500ms)) {
        try {
            check();
            return std::nullopt;
        } catch (const UsageError& error) {
            if (last != error.what()) log_line(std::string{"waiting for the host: "} + error.what());
            last = error.what();
        }
        if (std::chrono::steady_clock::now() >= deadline) return last;
    }
}

// The unit's StateDirectory, or else where its user's state belongs.
std::optional<std::filesystem::path> state_folder() {
    if (const char* given = std::getenv("STATE_DIRECTORY"))
        return std::string{given, std::strcspn(given, ":")};
    const char* started = std::getenv("SYSTEMD_EXEC_PID");
    if (started == nullptr || started != std::to_string(getpid())) return std::nullopt;
    const char* home = std::getenv("HOME");
    const std::filesystem::path folder =
        geteuid() == 0 || home == nullptr ? service_folder : std::string{home} + "/.local/state/loadline";
    std::error_code ignored;  // the store then says what is wrong
    std::filesystem::create_directories(folder, ignored);
    return folder;
}

}  // namespace

Settings with_service_store(Settings settings, const Arguments& arguments) {
    if (!settings.store.path.empty()) return settings;
    std::optional<std::filesystem::path> folder = arguments.verb == "serve" ? state_folder() : std::nullopt;
    if (std::error_code ignored;
        !folder && std::filesystem::equivalent(arguments.config_file, service_file, ignored))
        folder = service_folder;
    if (folder) settings.store.path = *folder / "results.db";
    return settings;
}

void wait_for_clock(const Settings& settings) {
    const auto passes_at_its_start = [&](const Key& key) {
        try {
            check_for_serving(settings, key.send.start);
            return true;
        } catch (const UsageError&) {
            return false;
        }
    };
    // Fail at once on a fault that setting the clock would not mend.
    if (!is_a_service() || std::ranges::none_of(settings.auth.keys, passes_at_its_start))
        check_for_serving(settings);
    if (!is_a_service()) return;
    const auto fault = wait_until_passes([&] {
        if (std::chrono::system_clock::now() < earliest_credible_time)
            throw UsageError("its clock has not been set");
        check_for_serving(settings);
    });
    if (fault) log_line("serving all the same: " + *fault);
}

Resources wait_for_ports(const Settings& settings) {
    if (!is_a_service()) return resources_for(settings, Role::server);
    check_ports(settings);
    check_served_port(settings.host.port);
    Resources resources;
    if (const auto fault = wait_until_passes([&] { resources = resources_for(settings, Role::server); }))
        throw RunError(Code::device_failed, *fault);
    return resources;
}

// Its disk may not be mounted yet.
void wait_for_store(const StoreSettings& settings) {
    if (!is_a_service() || settings.path.empty()) return;
    const std::filesystem::path folder = std::filesystem::absolute(settings.path).parent_path();
    const auto fault = wait_until_passes([&] {
        if (std::error_code ignored; !std::filesystem::is_directory(folder, ignored))
            throw UsageError("the store's folder " + printable(folder.string()) +
                             " does not exist; create it, or mount it");
    });
    if (fault) throw RunError(Code::store_failed, *fault);
}

// Further addresses of a version come and go, as IPv6's temporary ones do, and are not worth a restart.
std::optional<IpAddress> late_address(const Settings& settings, const Resources& resources) {
    const std::optional<LinuxConfig>& port = resources.ports.front().linux_config;
    if (!is_a_service() || !port || !port->borrows || !settings.host.port.addresses.empty())
        return std::nullopt;
    for (const HostInterface& interface : HostNetwork{}.interfaces()) {
        if (interface.name != port->interface.name) continue;
        for (const Prefix& prefix : interface.addresses) {
            const auto is_of_its_version = [&](const IpAddress& served) {
                return !served.is_link_local() && served.is_v6() == prefix.address.is_v6();
            };
            if (!prefix.address.is_link_local() && std::ranges::none_of(port->addresses, is_of_its_version))
                return prefix.address;
        }
    }
    return std::nullopt;
}

std::vector<std::string> pci_addresses(const HostSettings& host) {
    std::vector<std::string> addresses;
    for (const std::string& text : {host.port.device, host.far_port.device}) {
        if (const DeviceName device = text.empty() ? DeviceName{} : parse_device(text); device.is_pci)
            addresses.push_back(device.name.substr(0, device.name.find(',')));
    }
    return addresses;
}

void drop_spare_capabilities(const Settings& settings) {
    if (!is_a_service() || geteuid() == 0) return;
    std::vector<cap_value_t> spare{CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN, CAP_SYS_RAWIO};
    const auto keep = [&](std::initializer_list<cap_value_t> needed) {
        for (const cap_value_t capability : needed) std::erase(spare, capability);
    };
    for (const std::string& device : {settings.host.port.device, settings.host.far_port.device}) {
        if (device.find("xdp") != std::string::npos) keep({CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN});
    }
    // Without an IOMMU a card is given physical addresses.
    for (const std::string& address : pci_addresses(settings.host)) {
        if (!std::filesystem::exists("/sys/bus/pci/devices/" + address + "/iommu"))
            keep({CAP_SYS_ADMIN, CAP_SYS_RAWIO});
    }
    const std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)> held{cap_get_proc(), cap_free};
    const auto clear = [&](cap_flag_t set) {
        return spare.empty() ||
               cap_set_flag(held.get(), set, static_cast<int>(spare.size()), spare.data(), CAP_CLEAR) == 0;
    };
    if (!clear(CAP_EFFECTIVE) || !clear(CAP_PERMITTED) || !clear(CAP_INHERITABLE) ||
        cap_set_proc(held.get()) != 0)
        throw RunError(Code::no_permission,
                       "capabilities cannot be dropped; allow the service the call capset");
}

}  // namespace loadline
