// The verb `exclude`.
#include <random>

#include <fmt/core.h>

#include "config/labels.hpp"
#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/stores.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/table.hpp"

namespace loadline {
namespace {

std::string scope_of(const Exclusion& exclusion) {
    const Selection& selection = exclusion.selection;
    std::vector<std::string> parts = spelt_labels(selection.labels);
    for (const auto& [word, value] : {std::pair{"from ", selection.from ? to_string(*selection.from) : ""},
                                      {"to ", selection.to ? to_string(*selection.to) : ""},
                                      {"target ", selection.target},
                                      {"subscriber ", selection.subscriber},
                                      {"group ", selection.group},
                                      {"appliance ", selection.appliance}}) {
        if (!value.empty()) parts.push_back(word + value);
    }
    if (exclusion.listed != 0) parts.push_back(fmt::format("{} by ID", exclusion.listed));
    return joined(parts, ", ");
}

void list_exclusions(const History& history) {
    Table table{{"Exclusion", "Made", "By", "Of", "Reason", "Results"}, {}, 5};
    for (const Exclusion& each : history.exclusions()) {
        table.rows.push_back({each.id, to_string(each.made), each.made_by, scope_of(each), each.reason,
                              whole(history.covered_by(each))});
    }
    print(table.rows.empty() ? "No results are excluded.\n" : table.text());
}

// Changes both stores or neither, unless the last commit, the fleet's, fails.
void change_stores(const StoreSettings& stores, const std::function<void(SqlSource&)>& change) {
    const std::unique_ptr<Postgres> fleet = stores.fleet_store.empty() ? nullptr : fleet_to_change(stores);
    if (fleet) {
        fleet->begin();
        change(*fleet);
    }
    if (!stores.path.empty()) store_to_change(stores).change(change);
    if (fleet) fleet->run_script("COMMIT");
}

void undo_exclusion(const StoreSettings& stores, const std::string& id) {
    bool was_there = false;
    change_stores(stores, [&](SqlSource& source) { was_there |= remove_exclusion(source, id); });
    if (!was_there)
        throw UsageError("there is no exclusion " + printable(id) + "; run this without --undo to list them");
    log_deed("undid the exclusion " + id);
}

}  // namespace

int run_exclude(const Settings& settings, const Arguments& arguments) {
    require_a_store(settings.store);
    // Only flags count: a configuration file's filters are for reports, and an exclusion in it would be added
    // again at each run.
    Settings flags;
    assign(flags, arguments.assignments);
    if (settings.exclusion != flags.exclusion)
        throw UsageError("an exclusion is not taken from a file; give it as flags");
    const ExclusionSettings& asked = flags.exclusion;
    const Selection selection = selection_of(flags.report);
    const bool selects = selection != Selection{} || !asked.results.empty();
    if (!asked.undo.empty()) {
        if (selects || !asked.reason.empty())
            throw UsageError("--undo takes only the stores; leave out the rest");
        undo_exclusion(settings.store, asked.undo);
        return exit_status::done;
    }
    if (!selects && asked.reason.empty()) {
        list_exclusions(history_for(settings.store, arguments));
        return exit_status::done;
    }
    if (!selects) throw UsageError("no results are named; add --from and --to, --results, or another filter");
    if (trimmed(asked.reason).empty()) throw UsageError("an exclusion needs its reason; add --reason TEXT");

    std::vector<ResultKey> results;
    for (const History history = history_for(settings.store, arguments);
         const std::uint64_t id : asked.results)
        results.push_back(key_of_result(history.source(), static_cast<std::int64_t>(id)));
    const Exclusion exclusion{.id = fmt::format("{:08x}", std::random_device{}()),
                              .reason = asked.reason,
                              .made_by = invoking_user(),
                              .made = std::chrono::system_clock::now(),
                              .selection = selection,
                              .listed = std::ssize(results)};
    change_stores(settings.store, [&](SqlSource& source) { add_exclusion(source, exclusion, results); });
    log_deed("made the exclusion " + exclusion.id);
    print(fmt::format("Excluded {} result(s), and any such that come later. To count them again: --undo {}\n",
                      history_for(settings.store, arguments).covered_by(exclusion), exclusion.id));
    return exit_status::done;
}

}  // namespace loadline
