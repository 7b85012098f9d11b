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

// Adds the addresses that the table gives the subscriber, and that have results which name no one.
void add_addresses(std::vector<Owner>& owners, const SubscriberTable& table, SqlSource& source) {
    if (table.rows().empty()) return;
    const std::string name = owners.front().name;
    source.each_row({"SELECT DISTINCT target FROM results WHERE subscriber IS NULL"}, [&](const SqlRow& row) {
        const std::optional<IpAddress> address = read_address(row.bytes("target"));
        const Subscription* holder = address ? table.find(*address) : nullptr;
        if (holder != nullptr && holder->name == name)
            owners.push_back({Owner::Kind::target, row.text("target")});
    });
}

void forget_locally(const StoreSettings& stores, std::vector<Owner>& owners, const SubscriberTable& table) {
    // Opening it to write would make a file where the name is mistyped.
    static_cast<void>(Store{stores.path, Store::Access::read}.history());
    Store store{stores.path, Store::Access::write, appliance_name(stores)};
    add_addresses(owners, table, store.history().source());
    std::uint64_t results = 0;
    for (const Owner& owner : owners) results += store.forget(owner);
    print(fmt::format("Deleted {} result(s) from {}.\n", results, printable(stores.path)));
    if (!store.erase_log())
        throw RunError(Code::store_failed,
                       "a reader keeps copies of them in the store's log; run this again when it has ended");
}

void forget_everywhere(const std::string& url, std::vector<Owner>& owners, const SubscriberTable& table) {
    add_addresses(owners, table, fleet_history(url).source());
    Postgres postgres{url, {}, std::nullopt};
    const std::uint64_t results = forget_in_fleet(postgres, owners, std::chrono::system_clock::now());
    print(fmt::format(
        "Deleted {} result(s) from the fleet's store. Each appliance deletes its own when it next reports.\n",
        results));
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
    const SubscriberTable table = load_subscribers(stores.subscribers);
    std::vector<Owner> owners{{Owner::Kind::subscriber, settings.report.subscriber}};
    if (!stores.path.empty()) forget_locally(stores, owners, table);
    if (!stores.fleet_store.empty()) forget_everywhere(stores.fleet_store, owners, table);
    return exit_status::done;
}

}  // namespace loadline
