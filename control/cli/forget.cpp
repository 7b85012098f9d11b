// The verb `forget`.
#include <fmt/core.h>

#include "config/text.hpp"
#include "control/appliance/last_good_subscribers.hpp"
#include "control/cli/console.hpp"
#include "control/cli/stores.hpp"
#include "control/cli/verbs.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/history/fleet/forgetting.hpp"

namespace loadline {
namespace {

// A failure of either store does not spare the other.
class EachStore {
public:
    void attempt(const std::string& store, const std::function<void()>& work) {
        try {
            if (!store.empty()) work();
        } catch (const std::runtime_error&) {
            failure_ = std::current_exception();
        }
    }
    void report_failure() const {
        if (failure_) std::rethrow_exception(failure_);
    }

private:
    std::exception_ptr failure_;
};

void add_bearers(const std::string& text, const History& history, std::set<SubscriberName>& bearers) {
    history.source().each_row(
        {"SELECT DISTINCT subscriber, coalesce(subscriber_name, subscriber) AS name FROM results "
         "WHERE subscriber = $1 OR subscriber_name = $1",
         {text}},
        [&](const SqlRow& row) {
            bearers.insert({row.text("subscriber"), row.text("name")});
        });
}

// Results from before the file had IDs are under the name, so that goes too.
std::set<std::string> ids_meant_by(const std::string& text, const std::set<SubscriberName>& bearers) {
    std::set<std::string> ids{text};
    std::vector<std::string> named;
    for (const auto& [id, name] : bearers) {
        if (id == text) {
            ids.insert(name);
        } else {
            named.push_back(id);
        }
    }
    if (ids.size() > 1) return ids;
    if (named.size() > 1)
        throw UsageError("several subscribers have that name; give one of their IDs: " +
                         printable(joined(named, ", ")));
    ids.insert(named.begin(), named.end());
    return ids;
}

void forget_locally(const StoreSettings& stores, const Leaver& leaver, std::uint64_t& deleted) {
    Store store = store_to_change(stores);
    const std::uint64_t results = forget_in_store(store, leaver);
    deleted += results;
    print(fmt::format("Deleted {} result(s) from {}.\n", results, printable(stores.path)));
    forget_in_last_good(stores, leaver.ids);
    store.history().source().each_row(
        {"SELECT 1 FROM progress WHERE copied_through > 0"}, [&](const SqlRow& /*row*/) {
            if (stores.fleet_store.empty())
                show("This store has been copied to a fleet's. Add --fleet-store to delete there too.\n");
        });
    if (!store.erase_log())
        throw RunError(Code::store_failed,
                       "a reader keeps copies of them in the store's log; run this again when it has ended");
}

void forget_everywhere(const StoreSettings& stores, const Leaver& leaver, std::uint64_t& deleted) {
    const std::unique_ptr<Postgres> fleet = fleet_to_change(stores);
    const std::uint64_t results = forget_in_fleet(*fleet, leaver, std::chrono::system_clock::now());
    deleted += results;
    print(fmt::format(
        "Deleted {} result(s) from the fleet's store. Each appliance deletes its own when it next reports.\n",
        results));
    if (stores.path.empty()) return;
    // A standby may take over before any appliance has heard of it.
    ForgottenOwners forgotten;
    fleet->begin();
    forgotten.refresh(*fleet);
    Store store = store_to_change(stores);
    forgotten.keep_in(store);
}

}  // namespace

int run_forget(const Settings& settings, const Arguments& arguments) {
    const StoreSettings& stores = settings.store;
    const std::string& text = settings.report.subscriber;
    // One in a file is a filter for reports.
    if (!arguments.has("subscriber") || text.empty())
        throw UsageError("no subscriber is named; add --subscriber NAME");
    require_a_store(stores);

    const SubscriberTable table = load_subscribers(stores);
    std::set<SubscriberName> bearers;
    for (const Subscription& row : table.rows()) {
        if (row.id == text || row.name == text) bearers.insert({row.identity(), row.name});
    }
    EachStore each;
    each.attempt(stores.path, [&] {
        add_bearers(text, Store{stores.path, Store::Access::read}.history(), bearers);
    });
    each.attempt(stores.fleet_store, [&] { add_bearers(text, fleet_history(stores.fleet_store), bearers); });
    Leaver leaver{ids_meant_by(text, bearers)};
    for (const std::string& id : leaver.ids)
        std::ranges::copy(table.networks_of(id), std::back_inserter(leaver.networks));
    if (!stores.subscribers.empty() && leaver.networks.empty())
        show("The file of subscribers has no such name, so only results that bear it are deleted.\n");

    std::uint64_t deleted = 0;
    each.attempt(stores.path, [&] { forget_locally(stores, leaver, deleted); });
    each.attempt(stores.fleet_store, [&] { forget_everywhere(stores, leaver, deleted); });
    log_deed(fmt::format("ran forget, which deleted {} result(s)", deleted));
    each.report_failure();
    if (!bearers.empty()) return exit_status::done;
    show(
        "loadline: no subscriber has that ID or name, or none has any longer; check its spelling and its "
        "letter case\n");
    return exit_status::not_passed;
}

}  // namespace loadline
