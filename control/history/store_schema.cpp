#include "control/history/store_schema.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/store_rows.hpp"

namespace loadline {
namespace {

constexpr std::int64_t application_id = 0x4C4F'4144;  // "LOAD"

// A new store starts as version 1, and so every store comes by the same way. `documents` is the record. The
// other two tables are derived from it, so that lists and reports need not read it.
constexpr const char* first_schema = R"(
    CREATE TABLE results(id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, start_time TEXT, target TEXT,
        role TEXT, status TEXT, error TEXT, verdict TEXT, note TEXT, ignored INTEGER, down_mbps REAL, up_mbps REAL,
        warnings INTEGER);
    CREATE INDEX results_by_time ON results(time_s);
    CREATE TABLE documents(id INTEGER PRIMARY KEY REFERENCES results ON DELETE CASCADE, size INTEGER, zlib_json BLOB);
    CREATE TABLE samples(id INTEGER REFERENCES results ON DELETE CASCADE, target TEXT, direction TEXT, dscp INTEGER,
        time_s REAL, kind INTEGER, is_search INTEGER, capacity_mbps REAL, received INTEGER, lost INTEGER,
        errored INTEGER, least_delay_s REAL, one_clock INTEGER, mean_above_minimum_s REAL, delay_samples INTEGER,
        histogram BLOB, stream TEXT);
    CREATE INDEX samples_by_result ON samples(id);
    PRAGMA user_version = 1;
)";

constexpr const char* third_version = R"(
    DROP INDEX IF EXISTS samples_by_group;
    CREATE INDEX results_by_target ON results(target, time_s);
    CREATE INDEX results_by_subscriber ON results(subscriber, time_s) WHERE subscriber IS NOT NULL;
    CREATE INDEX results_by_group ON results(subscriber_group, time_s) WHERE subscriber_group IS NOT NULL;
    CREATE TABLE fleet(copied_through INTEGER);
    INSERT INTO fleet VALUES(0);
)";

struct AddedColumn {
    int version;
    const char* name;
    const char* type;
    std::string in_earlier_rows = "NULL";
};

// Of `results`. A default fills the earlier rows, and none of them is written anew.
std::vector<AddedColumn> added_columns(const std::string& appliance_literal) {
    return {{2, "down_lower_bound", "INTEGER", "0"},
            {2, "up_lower_bound", "INTEGER", "0"},
            {3, "appliance", "TEXT", appliance_literal},
            {3, "subscriber", "TEXT"},
            {3, "subscriber_group", "TEXT"},
            {3, "down_plan_mbps", "REAL"},
            {3, "up_plan_mbps", "REAL"},
            {3, "down_share", "REAL"},
            {3, "up_share", "REAL"},
            {3, "down_at_least", "INTEGER", "0"},
            {3, "up_at_least", "INTEGER", "0"}};
}

bool is_blank(const Database& database) {
    return database.integer("SELECT count(*) FROM sqlite_schema") == 0;
}

std::int64_t checked_version(const Database& database) {
    const std::string name = printable(database.path());
    if (database.integer("PRAGMA application_id") != application_id)
        throw UsageError(name + " is not a loadline store; name another file");
    const std::int64_t version = database.integer("PRAGMA user_version");
    if (version > store_version) {
        throw UsageError(fmt::format("{} has schema version {}, and this loadline knows {}; upgrade loadline",
                                     name, version, store_version));
    }
    return version;
}

// Only a result with warnings can hold one.
SearchKeys unmarked_lower_bounds(const Database& database) {
    SearchKeys found;
    for (auto rows = database.query(
             "SELECT id, size, zlib_json FROM results JOIN documents USING (id) WHERE warnings > 0");
         rows.next();) {
        try {
            const Result result = result_in(rows);
            const auto* capacity = std::get_if<CapacityResult>(&result);
            for (const Direction direction : directions_of(Direction::both)) {
                if (capacity != nullptr && is_lower_bound(*capacity, direction))
                    found.emplace(rows.integer("id"), direction);
            }
        } catch (const std::runtime_error&) {
            // A damaged document says so when it is asked for, and must not keep the others shut.
        }
    }
    return found;
}

void mark_lower_bounds(Database& database) {
    for (const auto& [id, direction] : unmarked_lower_bounds(database)) {
        database.run("UPDATE results SET " + word_for(direction) + "_lower_bound = 1 WHERE id = ?", {id});
        database.run("UPDATE samples SET kind = ? WHERE id = ? AND direction = ? AND is_search AND kind = ?",
                     {sql_integer(Sample::Kind::lower_bound), id, word_for(direction),
                      sql_integer(Sample::Kind::measured)});
    }
}

// A default cannot be bound.
std::string literal_of(const Database& database, const std::string& text) {
    Database::Rows quoted = database.query("SELECT quote(nullif(?, '')) AS literal", {text});
    quoted.next();
    return quoted.text("literal");
}

void upgrade(Database& database, std::int64_t version, const std::string& appliance) {
    for (const AddedColumn& column : added_columns(literal_of(database, appliance))) {
        if (column.version <= version) continue;
        database.run_script(fmt::format("ALTER TABLE results ADD {} {} DEFAULT {}", column.name, column.type,
                                        column.in_earlier_rows));
    }
    if (version < 2) mark_lower_bounds(database);
    if (version < 3) database.run_script(third_version);
    database.run_script(fmt::format("PRAGMA user_version = {}", store_version));
}

}  // namespace

// Another process may have done the work before the transaction begins.
void prepare_to_write(Database& database, const std::string& appliance) {
    if (is_blank(database)) {
        database.run_script("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL");
    } else if (checked_version(database) == store_version) {
        return;
    }
    database.transaction([&] {
        if (is_blank(database))
            database.run_script(fmt::format("{} PRAGMA application_id = {}", first_schema, application_id));
        upgrade(database, checked_version(database), appliance);
    });
}

SearchKeys prepare_to_read(Database& database) {
    const std::int64_t version = checked_version(database);
    if (version == store_version) return {};
    std::string columns = "*";
    for (const AddedColumn& column : added_columns("NULL")) {
        if (column.version > version)
            columns += fmt::format(", {} AS {}", column.in_earlier_rows, column.name);
    }
    database.run_script("CREATE TEMP VIEW results AS SELECT " + columns + " FROM main.results");
    return version < 2 ? unmarked_lower_bounds(database) : SearchKeys{};
}

}  // namespace loadline
