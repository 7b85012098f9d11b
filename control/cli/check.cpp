// The verb `check`.
#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/procedure/request_check.hpp"
#include "control/web/http_guard.hpp"

namespace loadline {

int run_check(const Settings& settings, const Arguments& arguments) {
    if (arguments.config_file.empty()) throw UsageError("no file is named; run: loadline check FILE");
    const KeyTable keys = load_keys(settings.auth);
    check_file(settings, keys, std::chrono::system_clock::now());
    if (listen_address(settings.http)) static_cast<void>(HttpGuard{settings.http});
    print(printable(arguments.config_file) + " is valid, with " + std::to_string(keys.size()) + " key(s)\n");
    return exit_status::done;
}

}  // namespace loadline
