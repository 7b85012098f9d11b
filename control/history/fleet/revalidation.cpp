#include "control/history/fleet/revalidation.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/store_rows.hpp"

namespace loadline {
namespace {

// A step looks at so many rows, and so holds up the copy for under a second.
constexpr int rows_in_a_step = 200;

struct EarlierRow {
    std::int64_t id;
    WallTime start_time;
    Result result;
};

void revalidate_row(Postgres& postgres, const EarlierRow& row) {
    Query query{.values = {row.id, row.start_time}};
    std::vector<std::string> columns;
    for (const auto& [name, value] : validity_columns(row.result))
        columns.push_back(name + " = " + query.bind(value) +
                          (std::holds_alternative<std::int64_t>(value) ? " <> 0" : ""));
    query.text = "UPDATE results SET " + joined(columns, ", ") + " WHERE id = $1 AND start_time = $2";
    postgres.run(query);

    const auto* capacity = std::get_if<CapacityResult>(&row.result);
    const std::vector<Sample> samples = capacity != nullptr ? samples_of(*capacity) : std::vector<Sample>{};
    for (std::size_t place = 0; place < samples.size(); ++place) {
        postgres.run(
            {"UPDATE samples SET kind = $4, capacity_mbps = $5 WHERE result_id = $1 AND start_time = $2 AND "
             "place = $3",
             {row.id, row.start_time, sql_integer(place), sql_integer(samples[place].kind),
              samples[place].capacity_mbps}});
    }
}

}  // namespace

void start_revalidating(Postgres& postgres) {
    postgres.run_script("UPDATE loadline.schema_version SET unjudged_before = 'infinity'");
}

// The row lock on `schema_version` lets one appliance work at a time. Results with the same start time are
// taken in one step.
bool revalidate_some_rows(Postgres& postgres) {
    postgres.begin();
    const bool has_work =
        postgres.integer({"SELECT count(*) FROM (SELECT FROM schema_version WHERE unjudged_before "
                          "IS NOT NULL FOR UPDATE SKIP LOCKED) own"}) != 0;
    if (has_work) {
        const std::string before = "start_time < (SELECT unjudged_before FROM schema_version)";
        const std::string first = fmt::format(
            "(SELECT min(start_time) FROM (SELECT start_time FROM results WHERE {} ORDER BY start_time DESC "
            "LIMIT {}) step)",
            before, rows_in_a_step);
        std::vector<EarlierRow> rows;
        postgres.each_row(
            {fmt::format("SELECT r.id, date_part('epoch', r.start_time) AS start_s, d.size, d.zlib_json FROM "
                         "results r {} "
                         "WHERE r.figure IS NULL AND r.{} AND r.start_time >= {}",
                         postgres.dialect().its_document, before, first)},
            [&](const SqlRow& row) {
                if (std::optional<Result> result = sound_result_in(row))
                    rows.push_back({row.integer("id"), row.time("start_s"), std::move(*result)});
            });
        for (const EarlierRow& row : rows) revalidate_row(postgres, row);
        postgres.run({"UPDATE schema_version SET unjudged_before = " + first});
    }
    postgres.run_script("COMMIT");
    return has_work;
}

}  // namespace loadline
