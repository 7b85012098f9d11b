// The verb `check`.
#include <fmt/core.h>

#include "config/subscriber_file.hpp"
#include "config/text.hpp"
#include "control/appliance/appliance.hpp"
#include "control/cli/console.hpp"
#include "control/cli/service_start.hpp"
#include "control/cli/verbs.hpp"
#include "control/procedure/request_check.hpp"
#include "control/web/http_guard.hpp"

namespace loadline {

int run_check(const Settings& settings, const Arguments& arguments) {
    const std::string& subscribers = settings.store.subscribers;
    if (arguments.config_file.empty() && !subscribers.empty()) {
        print(fmt::format("{} is valid, with {}\n", printable(subscribers),
                          extent_of(load_subscribers(settings.store))));
        return exit_status::done;
    }
    if (arguments.config_file.empty()) throw UsageError("no file is named; run: loadline check FILE");
    if (settings.check.list_pci) {
        for (const std::string& address : pci_addresses(settings.host)) print(address + "\n");
        return exit_status::done;
    }
    const KeyTable keys = load_keys(settings.auth);
    check_file(settings, keys, std::chrono::system_clock::now());
    if (listen_address(settings.http)) static_cast<void>(HttpGuard{settings.http});
    check_keeping(settings.store);
    print(fmt::format("{} is valid, with {} shared key(s){}\n", printable(arguments.config_file), keys.size(),
                      subscribers.empty() ? "" : " and " + extent_of(load_subscribers(settings.store))));
    return exit_status::done;
}

}  // namespace loadline
