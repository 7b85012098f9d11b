// The verb `forget`.
#include <fmt/core.h>

#include "config/subscriber_file.hpp"
#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/history/fleet/fleet_url.hpp"
#include "control/history/fleet/forgetting.hpp"

namespace loadline {
namespace {

void forget_locally(const StoreSettings& stores, const Leaver& leaver) {
    // Opening it to write would make a file where the name is mistyped.
    static_cast<void>(Store{stores.path, Store::Access::read}.history());
    Store store{stores.path, Store::Access::write, appliance_name(stores)};
    print(fmt::format("Deleted {} result(s) from {}.\n", forget_in_store(store, leaver),
                      printable(stores.path)));
    store.history().source().each_row(
        {"SELECT 1 FROM progress WHERE copied_through > 0"}, [&](const SqlRow& /*row*/) {
            if (stores.fleet_store.empty())
                show("This store has been copied to a fleet's. Add --fleet-store to delete there too.\n");
        });
    if (!store.erase_log())
        throw RunError(Code::store_failed,
                       "a reader keeps copies of them in the store's log; run this again when it has ended");
}

void forget_everywhere(const std::string& url, const Leaver& leaver) {
    // Likewise, it makes no tables in a database that has none.
    static_cast<void>(fleet_history(url));
    Postgres postgres{url, {}, std::nullopt};
    print(fmt::format(
        "Deleted {} result(s) from the fleet's store. Each appliance deletes its own when it next reports.\n",
        forget_in_fleet(postgres, leaver, std::chrono::system_clock::now())));
}

}  // namespace

int run_forget(const Settings& settings, const Arguments& arguments) {
    const StoreSettings& stores = settings.store;
    // One in a file is a filter for reports.
    if (!arguments.has("subscriber") || settings.report.subscriber.empty())
        throw UsageError("no subscriber is named; add --subscriber NAME");
    if (stores.path.empty() && stores.fleet_store.empty())
        throw UsageError("no store is named; add --store FILE, --fleet-store URL or both");
    if (!stores.fleet_store.empty()) check_fleet_url(stores.fleet_store);
    const std::string& name = settings.report.subscriber;
    const Leaver leaver{name, load_subscribers(stores.subscribers).networks_of(name)};
    if (!stores.subscribers.empty() && leaver.networks.empty())
        show("The file of subscribers has no such name, so only results that bear it are deleted.\n");
    // A failure of either store does not spare the other.
    std::exception_ptr local_failure;
    try {
        if (!stores.path.empty()) forget_locally(stores, leaver);
    } catch (const std::runtime_error&) {
        local_failure = std::current_exception();
    }
    if (!stores.fleet_store.empty()) forget_everywhere(stores.fleet_store, leaver);
    if (local_failure) std::rethrow_exception(local_failure);
    return exit_status::done;
}

}  // namespace loadline
