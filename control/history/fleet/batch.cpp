#include "control/history/fleet/batch.hpp"

#include <set>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/fleet/digest.hpp"

namespace loadline {
namespace {

constexpr std::size_t uid_size = 16;
// So that a batch of hour-long tests takes no longer than one of short ones.
constexpr std::size_t most_batch_bytes = 8 << 20;
// A PostgreSQL index entry holds at most 2,700 bytes, and a byte that is not UTF-8 becomes three. The
// document keeps the whole text.
constexpr std::size_t longest_key = 800;

struct SharedColumn {
    enum class Type : std::uint8_t { integer, number, text, key, bytes };
    const char* name;
    Type type;
};
using Type = SharedColumn::Type;
using SharedColumns = std::vector<SharedColumn>;

const SharedColumns shared_by_results{{"time_s", Type::number},
                                      {"target", Type::key},
                                      {"role", Type::text},
                                      {"status", Type::text},
                                      {"error", Type::text},
                                      {"verdict", Type::text},
                                      {"note", Type::text},
                                      {"ignored", Type::integer},
                                      {"warnings", Type::integer},
                                      {"subscriber", Type::key},
                                      {"subscriber_name", Type::key},
                                      {"subscriber_group", Type::key},
                                      {"down_mbps", Type::number},
                                      {"down_lower_bound", Type::integer},
                                      {"down_plan_mbps", Type::number},
                                      {"down_share", Type::number},
                                      {"down_at_least", Type::integer},
                                      {"up_mbps", Type::number},
                                      {"up_lower_bound", Type::integer},
                                      {"up_plan_mbps", Type::number},
                                      {"up_share", Type::number},
                                      {"up_at_least", Type::integer},
                                      {"figure", Type::text},
                                      {"checks", Type::text},
                                      {"labels", Type::text},
                                      {"down_validity", Type::text},
                                      {"up_validity", Type::text}};
const SharedColumns shared_by_documents{{"size", Type::integer}, {"zlib_json", Type::bytes}};
const SharedColumns shared_by_samples{{"direction", Type::text},
                                      {"dscp", Type::integer},
                                      {"kind", Type::integer},
                                      {"is_search", Type::integer},
                                      {"capacity_mbps", Type::number},
                                      {"received", Type::integer},
                                      {"lost", Type::integer},
                                      {"errored", Type::integer},
                                      {"least_delay_s", Type::number},
                                      {"one_clock", Type::integer},
                                      {"mean_above_minimum_s", Type::number},
                                      {"delay_samples", Type::integer},
                                      {"histogram", Type::bytes},
                                      {"stream", Type::text}};

std::string names_of(const SharedColumns& columns) {
    std::vector<std::string> names;
    for (const SharedColumn& column : columns) names.emplace_back(column.name);
    return joined(names, ", ");
}

// Each has a comma before it.
std::string cells_of(const SqlRow& row, const SharedColumns& columns) {
    std::string cells;
    for (const auto& [name, type] : columns) {
        cells += ',';
        if (row.is_null(name)) continue;
        switch (type) {
            case Type::integer: cells += copy_cell(row.integer(name)); break;
            case Type::number: cells += copy_cell(row.number(name)); break;
            case Type::text: cells += copy_cell(row.text(name)); break;
            case Type::key: cells += copy_cell(row.text(name).substr(0, longest_key)); break;
            case Type::bytes: cells += copy_cell(Blob{row.bytes(name)}); break;
        }
    }
    return cells;
}

// 1970 began on a Thursday.
std::int64_t week_number(WallTime time) {
    return std::chrono::floor<std::chrono::weeks>(time.time_since_epoch() + std::chrono::days{3}).count();
}

}  // namespace

Batch::Batch(SqlSource& local, std::int64_t after, std::size_t most, const std::string& appliance) {
    std::size_t bytes = 0;
    const Query results{
        fmt::format("SELECT id, appliance, {}, {} FROM results LEFT JOIN documents USING (id) "
                    "WHERE id > $1 AND error != 'unfinished' ORDER BY id LIMIT $2",
                    names_of(shared_by_results), names_of(shared_by_documents)),
        {after, sql_integer(most + 1)}};
    local.each_row(results, [&](const SqlRow& row) {
        is_last_ = entries_.size() < most && bytes < most_batch_bytes;
        if (!is_last_) return;
        const std::string_view document = row.bytes("zlib_json");
        bytes += document.size();
        const bool is_named = !row.is_null("subscriber");
        entries_.push_back(
            {.local_id = row.integer("id"),
             .uid = sha256(fmt::format("{}\n{}", row.integer("id"), document)).substr(0, uid_size),
             .start_time = row.time("time_s"),
             .appliance = row.text_if_any("appliance").value_or(appliance),
             .owner = is_named ? Owner{Owner::Kind::subscriber, row.text("subscriber")}
                               : Owner{Owner::Kind::target, row.text("target")}});
        rows_.push_back({cells_of(row, shared_by_results), cells_of(row, shared_by_documents)});
    });
    if (entries_.empty()) return;
    const Query samples{
        fmt::format("SELECT id, {} FROM samples WHERE id > $1 AND id <= $2 ORDER BY id, rowid",
                    names_of(shared_by_samples)),
        {after, entries_.back().local_id}};
    local.each_row(samples, [&](const SqlRow& row) {
        const auto entry = std::ranges::lower_bound(entries_, row.integer("id"), {}, &Entry::local_id);
        if (entry->local_id != row.integer("id")) return;
        rows_[static_cast<std::size_t>(entry - entries_.begin())].samples.push_back(
            cells_of(row, shared_by_samples));
    });
}

void Batch::make_partitions(Postgres& postgres) const {
    std::set<std::int64_t> weeks;
    for (const Entry& entry : entries_) {
        if (!weeks.insert(week_number(entry.start_time)).second) continue;
        postgres.begin();
        postgres.run({"SELECT make_week($1)", {entry.start_time}});
        postgres.run_script("COMMIT");
    }
}

std::vector<std::size_t> Batch::missing_in(Postgres& postgres) const {
    Query query;
    std::vector<std::string> keys;
    for (std::size_t index = 0; index < entries_.size(); ++index) {
        const Entry& entry = entries_[index];
        keys.push_back(fmt::format("({}::bigint, {}, {})", index, query.bind(entry.start_time),
                                   query.bind(Blob{entry.uid})));
    }
    // The LIMIT forces an index lookup for each result, whatever a new partition's statistics say.
    query.text = fmt::format(
        "SELECT place FROM (VALUES {}) k(place, start_time, uid) LEFT JOIN LATERAL (SELECT id FROM results r "
        "WHERE r.start_time = k.start_time AND r.uid = encode(k.uid, 'hex')::uuid LIMIT 1) there ON true "
        "WHERE there.id IS NULL ORDER BY place",
        joined(keys, ", "));
    std::vector<std::size_t> missing;
    postgres.each_row(query, [&](const SqlRow& row) { missing.push_back(row.count("place")); });
    return missing;
}

// If another copy of the same results is under way, the unique key fails one of the two.
void Batch::insert_into(Postgres& postgres, const std::function<bool(const Entry&)>& is_unwanted) const {
    if (entries_.empty()) return;
    std::vector<std::size_t> missing = missing_in(postgres);
    std::erase_if(missing, [&](std::size_t index) { return is_unwanted(entries_[index]); });
    std::string results;
    std::string documents;
    std::string samples;
    auto next = missing.begin();
    const Query ids{"SELECT nextval('result_ids') AS id FROM generate_series(1, $1)",
                    {sql_integer(missing.size())}};
    postgres.each_row(ids, [&](const SqlRow& drawn) {
        const Entry& entry = entries_.at(*next);
        const Rows& rows = rows_.at(*next);
        ++next;
        const std::string key = copy_cell(drawn.integer("id")) + "," + copy_cell(entry.start_time);
        documents += key + rows.document + "\n";
        for (std::size_t place = 0; place < rows.samples.size(); ++place)
            samples += fmt::format("{},{}{}\n", key, place, rows.samples[place]);
        results += fmt::format("{},{},{},{}{}\n", key, in_hex(entry.uid), entry.local_id,
                               copy_cell(entry.appliance), rows.result);
    });
    postgres.copy("results (id, start_time, uid, local_id, appliance, " + names_of(shared_by_results) + ")",
                  results);
    postgres.copy("samples (result_id, start_time, place, " + names_of(shared_by_samples) + ")", samples);
    postgres.copy("documents (result_id, start_time, " + names_of(shared_by_documents) + ")", documents);
}

}  // namespace loadline
