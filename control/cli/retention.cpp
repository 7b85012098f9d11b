// The verb `retention`.
#include <fmt/core.h>

#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/stores.hpp"
#include "control/cli/verbs.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/history/fleet/fleet_retention.hpp"
#include "control/history/store_keeper.hpp"

namespace loadline {

// Only a flag changes the retention here. A value in a configuration file is for `serve`.
int run_retention(const Settings& settings, const Arguments& arguments) {
    const StoreSettings& stores = settings.store;
    require_a_store(stores);
    if ((arguments.has("retention") && stores.path.empty()) ||
        (arguments.has("fleet-retention") && stores.fleet_store.empty()))
        throw UsageError(
            "--retention needs --store, and --fleet-retention needs --fleet-store; name that store");
    if (arguments.has("fleet-retention")) {
        set_fleet_retention(*fleet_to_change(stores), stores.fleet_retention.value());
        log_deed("set the fleet's retention to " + to_string(stores.fleet_retention.value()));
    }
    if (arguments.has("retention")) {
        Store store = store_to_change(stores);
        set_retention(store, stores.retention.value());
        log_deed(
            fmt::format("set the retention of {} to {}", stores.path, to_string(stores.retention.value())));
    }
    const auto tell = [](const std::string& store, std::optional<Duration> retention) {
        print(retention ? fmt::format("{} keeps results for {}.\n", store, to_string(*retention))
                        : store + " has no retention of its own until a server of this release opens it.\n");
    };
    if (!stores.path.empty())
        tell(printable(stores.path), retention_of(Store{stores.path, Store::Access::read}.history()));
    if (stores.fleet_store.empty()) return exit_status::done;
    const History fleet = fleet_history(stores.fleet_store);
    tell("The fleet's store",
         fleet.has_present_tables() ? std::optional{fleet_retention_of(fleet.source())} : std::nullopt);
    return exit_status::done;
}

}  // namespace loadline
