// The verb `report`.
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/history/store.hpp"
#include "control/report/long_term.hpp"

namespace loadline {
namespace {

// An appliance's file names both stores, and then --store picks its own.
History history_for(const StoreSettings& stores, const Arguments& arguments) {
    if (!stores.fleet_store.empty() && (arguments.has("fleet-store") || !arguments.has("store")))
        return fleet_history(stores.fleet_store);
    if (stores.path.empty()) throw UsageError("no store is named; add --store FILE or --fleet-store URL");
    return Store{stores.path, Store::Access::read}.history();
}

}  // namespace

int run_report(const Settings& settings, const Arguments& arguments) {
    refuse_idle_choices(settings.report, arguments.assignments);
    const OutputFile page{settings.output.html, {settings.store.path, settings.config}};
    const LongTermReport report = history_for(settings.store, arguments).report(settings.report);
    print(render(report, settings.output.format));
    if (page) page.write(long_term_html(report));
    return exit_status::done;
}

}  // namespace loadline
