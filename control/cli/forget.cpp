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

// Runs work on each store even if the other has failed, and reports the failure afterwards.
class EachStore {
public:
    void attempt(const std::string& store, const std::function<void()>& work) {
        if (!store.empty()) attempt(work);
    }
    void attempt(const std::function<void()>& work) {
        try {
            work();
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

// Finds who has a text as an ID or a name, in the file of subscribers or in either store.
class Directory {
public:
    Directory(const SubscriberTable& table, const StoreSettings& stores, EachStore& each)
        : table_(table), each_(each) {
        each.attempt(stores.path, [&] {
            histories_.push_back(local_.emplace(stores.path, Store::Access::read).history());
        });
        each.attempt(stores.fleet_store, [&] { histories_.push_back(fleet_history(stores.fleet_store)); });
    }

    [[nodiscard]] std::set<SubscriberName> bearers_of(const std::string& text) const {
        std::set<SubscriberName> bearers;
        for (const Subscription& row : table_.rows()) {
            if (row.id == text || row.name == text) bearers.insert({row.identity(), row.name});
        }
        const Query query{
            "SELECT DISTINCT subscriber, coalesce(subscriber_name, subscriber) AS name FROM results "
            "WHERE subscriber = $1 OR subscriber_name = $1",
            {text}};
        const auto add = [&](const SqlRow& row) {
            bearers.insert({row.text("subscriber"), row.text("name")});
        };
        for (const History& history : histories_)
            each_.attempt([&] { history.source().each_row(query, add); });
        return bearers;
    }

private:
    const SubscriberTable& table_;
    EachStore& each_;
    std::optional<Store> local_;
    std::vector<History> histories_;
};

// The subscriber ID that `text` stands for. A subscriber with no ID goes by name.
std::string id_meant_by(const std::string& text, const std::set<SubscriberName>& bearers) {
    std::set<std::string> named;
    for (const auto& [id, name] : bearers) {
        if (id == text && name != text) return id;
        if (id != text) named.insert(id);
    }
    if (named.size() > 1) {
        throw UsageError("several subscribers have that name; give one of their IDs: " +
                         printable(joined(std::vector<std::string>{named.begin(), named.end()}, ", ")));
    }
    return named.empty() ? text : *named.begin();
}

// Results from before the file had IDs are under the name, so they may be a namesake's.
enum class EarlierResults : std::uint8_t { none, own, shared };

EarlierResults earlier_results(const SubscriberName& leaver,
                               const std::set<SubscriberName>& bearers_of_name) {
    const auto& [id, name] = leaver;
    bool has_namesake = false;
    for (const auto& [other_id, other_name] : bearers_of_name) {
        // The name is another subscriber's ID, so those results are that subscriber's.
        if (other_id == name && other_name != name) return EarlierResults::none;
        has_namesake |= other_id != id && other_id != name;
    }
    if (!has_namesake) return EarlierResults::own;
    return bearers_of_name.contains({name, name}) ? EarlierResults::shared : EarlierResults::none;
}

// The ID, and the names under which its results were stored before the file had IDs.
std::set<std::string> ids_to_forget(const std::string& meant, const Directory& directory,
                                    const ForgetSettings& settings) {
    std::set<std::string> ids{meant};
    for (const auto& [id, name] : directory.bearers_of(meant)) {
        if (id != meant || name == id) continue;
        const EarlierResults earlier = earlier_results({id, name}, directory.bearers_of(name));
        if (earlier == EarlierResults::shared && !settings.namesakes) {
            throw UsageError(
                "some results were stored before subscribers had IDs, and other subscribers share their "
                "name; add --namesakes erase or --namesakes keep");
        }
        if (earlier != EarlierResults::none && settings.namesakes != Namesakes::keep) ids.insert(name);
    }
    return ids;
}

SubscriberTable table_to_forget_by(const StoreSettings& stores) {
    if (stores.subscribers.empty()) return last_good_subscribers(stores);
    try {
        return load_subscribers(stores);
    } catch (const UsageError&) {
        SubscriberTable table = last_good_subscribers(stores);
        if (table.rows().empty()) throw;
        show("The file of subscribers is refused, so the last good one gives the prefixes.\n");
        return table;
    }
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
                       "an open reader keeps copies of the deleted results in the store's WAL; run this "
                       "again when it has ended");
}

void forget_everywhere(const StoreSettings& stores, const Leaver& leaver, std::uint64_t& deleted) {
    const std::unique_ptr<Postgres> fleet = fleet_to_change(stores);
    const std::uint64_t results = forget_in_fleet(*fleet, leaver, std::chrono::system_clock::now());
    deleted += results;
    print(fmt::format(
        "Deleted {} result(s) from the fleet's store. Each appliance deletes its own when it next reports.\n",
        results));
    if (stores.path.empty()) return;
    // Keep the digests locally too, since the database may fail over before any appliance has read them.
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
    // A subscriber in a configuration file is only a filter for reports.
    if (!arguments.has("subscriber") || text.empty())
        throw UsageError("no subscriber is named; add --subscriber NAME");
    require_a_store(stores);

    const SubscriberTable table = table_to_forget_by(stores);
    EachStore each;
    std::optional<Directory> directory{std::in_place, table, stores, each};
    const std::set<SubscriberName> bearers = directory->bearers_of(text);
    Leaver leaver{ids_to_forget(id_meant_by(text, bearers), *directory, settings.forget)};
    directory.reset();  // an open reader would keep the deleted results in the WAL
    for (const std::string& id : leaver.ids)
        std::ranges::copy(table.networks_of(id), std::back_inserter(leaver.networks));
    if (!stores.subscribers.empty() && leaver.networks.empty())
        show(
            "The file of subscribers has no such name, so only results stored under that name are "
            "deleted.\n");

    std::uint64_t deleted = 0;
    each.attempt(stores.path, [&] { forget_locally(stores, leaver, deleted); });
    each.attempt(stores.fleet_store, [&] { forget_everywhere(stores, leaver, deleted); });
    log_deed(fmt::format("ran forget, which deleted {} result(s)", deleted));
    each.report_failure();
    if (bearers.empty())
        show(
            "loadline: no subscriber has that ID or name, or none has any longer; check its spelling and its "
            "letter case\n");
    return bearers.empty() ? exit_status::not_passed : exit_status::done;
}

}  // namespace loadline
