#include "control/cli/stores.hpp"

#include "control/cli/console.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/history/fleet/fleet_schema.hpp"
#include "control/history/fleet/fleet_url.hpp"

namespace loadline {

void require_a_store(const StoreSettings& stores) {
    if (!stores.fleet_store.empty()) {
        check_fleet_url(stores.fleet_store);
    } else if (stores.path.empty()) {
        throw UsageError(
            "no store is named; add --store FILE or --fleet-store URL. The service's is "
            "/var/lib/loadline/results.db");
    }
}

History history_for(const StoreSettings& stores, const Arguments& arguments) {
    require_a_store(stores);
    if (!stores.fleet_store.empty() && (arguments.has("fleet-store") || !arguments.has("store")))
        return fleet_history(stores.fleet_store);
    return Store{stores.path, Store::Access::read}.history();
}

Store store_to_change(const StoreSettings& stores) {
    static_cast<void>(Store{stores.path, Store::Access::read}.history());
    return Store{stores.path, Store::Access::write, appliance_name(stores), log_line};
}

std::unique_ptr<Postgres> fleet_to_change(const StoreSettings& stores) {
    static_cast<void>(fleet_history(stores.fleet_store));
    auto postgres = std::make_unique<Postgres>(stores.fleet_store, Postgres::Use::write);
    prepare_fleet(*postgres);
    return postgres;
}

}  // namespace loadline
