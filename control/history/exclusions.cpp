#include "control/history/exclusions.hpp"

#include <fmt/core.h>

#include "control/result/head.hpp"

namespace loadline {
namespace {

Number epoch_seconds(std::optional<WallTime> time) {
    return time ? Number{to_seconds(time->time_since_epoch())} : Number{};
}

}  // namespace

std::string Exclusion::condition(const Dialect& dialect, Query& query) const {
    std::string text = condition_of(selection, dialect, query);
    if (listed != 0) {
        text += fmt::format(
            " AND ({}, r.time_s) IN (SELECT local_id, time_s FROM excluded_results WHERE exclusion = {})",
            dialect.local_id, query.bind(id));
    }
    return "coalesce(" + text + ", false)";
}

std::vector<Exclusion> exclusions_in(SqlSource& source) {
    std::vector<Exclusion> exclusions;
    source.each_row({"SELECT * FROM exclusions ORDER BY made_s, id"}, [&](const SqlRow& row) {
        const auto time = [&](const char* column) {
            return row.is_null(column) ? std::nullopt : std::optional{row.time(column)};
        };
        exclusions.push_back({.id = row.text("id"),
                              .reason = row.text("reason"),
                              .made_by = row.text("made_by"),
                              .made = row.time("made_s"),
                              .selection = {.from = time("from_s"),
                                            .to = time("to_s"),
                                            .target = row.text("target"),
                                            .subscriber = row.text("subscriber"),
                                            .group = row.text("subscriber_group"),
                                            .appliance = row.text("appliance"),
                                            .labels = labels_in(row.bytes("labels"))},
                              .listed = row.integer("listed")});
    });
    return exclusions;
}

ResultKey key_of_result(SqlSource& source, std::int64_t id) {
    std::optional<ResultKey> key;
    source.each_row({fmt::format("SELECT {} AS own_id, r.time_s FROM results r WHERE r.id = $1",
                                 source.dialect().local_id),
                     {id}},
                    [&](const SqlRow& row) {
                        key = ResultKey{row.integer("own_id"), row.number("time_s").value_or(0)};
                    });
    if (!key)
        throw UsageError(fmt::format("there is no result {}; give the IDs that this store's list shows", id));
    return *key;
}

void add_exclusion(SqlSource& source, const Exclusion& exclusion, const std::vector<ResultKey>& results) {
    if (exclusions_in(source).size() >= Exclusion::most)
        throw UsageError(fmt::format("a store has at most {} exclusions; undo some whose results have gone",
                                     Exclusion::most));
    const Selection& selection = exclusion.selection;
    source.each_row({"INSERT INTO exclusions VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)",
                     {exclusion.id, exclusion.reason, exclusion.made_by, epoch_seconds(exclusion.made),
                      epoch_seconds(selection.from), epoch_seconds(selection.to), selection.target,
                      selection.subscriber, selection.group, selection.appliance,
                      stored_labels(selection.labels), sql_integer(results.size())}},
                    {});
    for (const auto& [local_id, time_s] : results) {
        source.each_row({"INSERT INTO excluded_results VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
                         {exclusion.id, local_id, Number{time_s}}},
                        {});
    }
}

bool remove_exclusion(SqlSource& source, const std::string& id) {
    bool was_there = false;
    source.each_row({"DELETE FROM exclusions WHERE id = $1 RETURNING id", {id}},
                    [&](const SqlRow& /*row*/) { was_there = true; });
    return was_there;
}

}  // namespace loadline
