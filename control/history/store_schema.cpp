#include "control/history/store_schema.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/store_backup.hpp"
#include "control/history/store_rows.hpp"
#include "control/history/store_space.hpp"

namespace loadline {
namespace {

constexpr std::int64_t application_id = 0x4C4F'4144;  // "LOAD"

// A new store starts as version 1, so that every store goes through the same migrations. `documents` is the
// source of truth. The other two tables are derived from it, so that lists and reports need not read it.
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

// `forgotten` names the last of the fleet's deletions that has been made here.
constexpr const char* progress_table =
    "CREATE TABLE progress(unmarked_through INTEGER, copied_through INTEGER, forgotten TEXT); "
    "INSERT INTO progress VALUES(0, 0, '')";

// docs/history.md says what these are for.
constexpr const char* fourth_tables = R"(
    ALTER TABLE progress ADD retention_s INTEGER;
    ALTER TABLE progress ADD asked_retention_s INTEGER;
    ALTER TABLE progress ADD fleet_retention_s INTEGER;
    ALTER TABLE progress ADD upgraded_at_s INTEGER;
    UPDATE progress SET unmarked_through = (SELECT coalesce(max(id), 0) FROM results);
    CREATE TABLE ages(running_s INTEGER PRIMARY KEY, last_id INTEGER NOT NULL);
    CREATE TABLE forgotten(digest BLOB PRIMARY KEY, salt TEXT, prefix_length INTEGER, until_s REAL);
    CREATE TABLE exclusions(id TEXT PRIMARY KEY, reason TEXT, made_by TEXT, made_s REAL, from_s REAL, to_s REAL,
        target TEXT, subscriber TEXT, subscriber_group TEXT, appliance TEXT, labels TEXT, listed INTEGER);
    CREATE TABLE excluded_results(exclusion TEXT REFERENCES exclusions ON DELETE CASCADE, local_id INTEGER,
        time_s REAL, PRIMARY KEY (exclusion, local_id, time_s));
)";

// Queries are only slower without them.
constexpr std::array<std::pair<const char*, const char*>, 4> later_indexes{{
    {"results_by_subscriber", "results(subscriber, time_s) WHERE subscriber IS NOT NULL"},
    {"results_by_name", "results(subscriber_name) WHERE subscriber_name IS NOT NULL"},
    {"results_by_group", "results(subscriber_group, time_s) WHERE subscriber_group IS NOT NULL"},
    {"results_by_target", "results(target, time_s); DROP INDEX IF EXISTS samples_by_group"},
}};

struct AddedColumn {
    int version;
    const char* name;
    const char* type;
    std::string in_earlier_rows = "NULL";
};

// The columns that later versions add to `results`. A default fills the earlier rows, and none of them is
// written anew.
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
            {3, "up_at_least", "INTEGER", "0"},
            {4, "subscriber_name", "TEXT"},
            {4, "figure", "TEXT"},
            {4, "checks", "TEXT"},
            {4, "labels", "TEXT"},
            {4, "down_validity", "TEXT"},
            {4, "up_validity", "TEXT"}};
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

// SQLite takes no bound parameter as a column's DEFAULT.
std::string literal_of(const Database& database, const std::string& text) {
    Database::Rows quoted = database.query("SELECT quote(nullif(?, '')) AS literal", {text});
    quoted.next();
    return quoted.text("literal");
}

void upgrade(Database& database, std::int64_t version, const std::string& appliance) {
    if (version == store_version) return;
    for (const AddedColumn& column : added_columns(literal_of(database, appliance))) {
        if (column.version <= version) continue;
        database.run_script(fmt::format("ALTER TABLE results ADD {} {} DEFAULT {}", column.name, column.type,
                                        column.in_earlier_rows));
    }
    if (version < 3) database.run_script(progress_table);
    if (version < 4) database.run_script(fourth_tables);
    database.run_script("UPDATE progress SET upgraded_at_s = (SELECT coalesce(max(running_s), 0) FROM ages)");
    database.run_script(fmt::format("PRAGMA user_version = {}", store_version));
}

// Earlier releases left their files world-readable, as `touch` and VACUUM INTO do. Any other mode was
// someone's choice, and stays.
void make_private(const std::string& path) {
    using std::filesystem::perms;
    for (const char* suffix : {"", "-wal", "-shm"}) {
        std::error_code not_ours;
        if ((std::filesystem::status(path + suffix, not_ours).permissions() & perms::others_read) !=
            perms::none)
            std::filesystem::permissions(path + suffix, perms::owner_read | perms::owner_write, not_ours);
    }
}

}  // namespace

bool check_store(const Database& database) {
    if (is_blank(database)) return true;
    checked_version(database);
    return false;
}

// Another process may have done the work before the transaction begins.
void prepare_to_write(Database& database, const std::string& appliance,
                      const std::function<void(std::string)>& log) {
    const bool is_new = is_blank(database);
    const bool is_old = !is_new && checked_version(database) < store_version;
    if (is_old) log(back_up_before_upgrade(database));
    if (is_old || database.integer("SELECT journal_mode <> 'wal' FROM pragma_journal_mode") != 0)
        make_private(database.path());
    if (is_new) database.run_script("PRAGMA auto_vacuum = INCREMENTAL");
    // A copy by VACUUM INTO has lost its journal mode.
    database.run_script("PRAGMA journal_mode = WAL");
    if (!is_new && !is_old) return;
    database.transaction([&] {
        if (is_blank(database))
            database.run_script(fmt::format("{} PRAGMA application_id = {}", first_schema, application_id));
        upgrade(database, checked_version(database), appliance);
    });
    empty_the_log(database);
}

bool revalidate_some_results(Database& database, std::int64_t most) {
    const std::int64_t last = database.integer("SELECT unmarked_through FROM progress");
    if (last == 0) return false;
    const std::int64_t after = database.integer(
        "SELECT id FROM results WHERE id <= ? ORDER BY id DESC LIMIT 1 OFFSET ?", {last, most});
    database.transaction([&] {
        database.each_row(
            {"SELECT id, size, zlib_json FROM documents WHERE id > $1 AND id <= $2", {after, last}},
            [&](const SqlRow& row) {
                if (const std::optional<Result> result = sound_result_in(row))
                    revalidate(database, row.integer("id"), *result);
            });
        database.run("UPDATE progress SET unmarked_through = min(unmarked_through, ?)", {after});
    });
    return true;
}

bool add_an_index(Database& database) {
    for (const auto& [name, definition] : later_indexes) {
        if (database.integer("SELECT count(*) FROM sqlite_schema WHERE name = ?", {std::string{name}}) != 0)
            continue;
        const std::string script = fmt::format("CREATE INDEX IF NOT EXISTS {} ON {}", name, definition);
        database.transaction([&] { database.run_script(script); });
        return true;
    }
    return false;
}

std::int64_t prepare_to_read(Database& database) {
    const std::int64_t version = checked_version(database);
    if (version == store_version) return database.integer("SELECT unmarked_through FROM progress");
    std::string columns = "*";
    for (const AddedColumn& column : added_columns("NULL")) {
        if (column.version > version)
            columns += fmt::format(", {} AS {}", column.in_earlier_rows, column.name);
    }
    database.run_script("CREATE TEMP VIEW results AS SELECT " + columns + " FROM main.results");
    return INT64_MAX;
}

}  // namespace loadline
