#include "control/history/database.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include "config/text.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {
namespace {

namespace fs = std::filesystem;

// As a URI, so that no name has a meaning of its own, as ":memory:" would.
std::string uri_of(const std::string& path) {
    if (path.empty()) return ":memory:";
    std::string uri = path.starts_with('/') ? "file://" : "file:./";
    for (const char letter : path) {
        const bool is_special = letter == '%' || letter == '?' || letter == '#';
        uri += is_special ? fmt::format("%{:02X}", int{letter}) : std::string{letter};
    }
    return uri;
}

int bind_value(sqlite3_stmt* statement, int index, const SqlValue& value) {
    if (const auto* integer = std::get_if<std::int64_t>(&value))
        return sqlite3_bind_int64(statement, index, *integer);
    if (const auto* text = std::get_if<std::string>(&value))
        return sqlite3_bind_text64(statement, index, text->data(), text->size(), SQLITE_TRANSIENT,
                                   SQLITE_UTF8);
    if (const auto* blob = std::get_if<Blob>(&value))
        return sqlite3_bind_blob64(statement, index, blob->bytes.data(), blob->bytes.size(),
                                   SQLITE_TRANSIENT);
    if (const auto* time = std::get_if<WallTime>(&value))
        return sqlite3_bind_double(statement, index, to_seconds(time->time_since_epoch()));
    const auto& number = std::get<std::optional<double>>(value);
    return number ? sqlite3_bind_double(statement, index, *number) : sqlite3_bind_null(statement, index);
}

StoreError::Cause cause_of(int status, int system_error) {
    const bool lacks_room = system_error == ENOSPC || system_error == EDQUOT;
    if (status == SQLITE_FULL || status == SQLITE_IOERR || (status == SQLITE_CANTOPEN && lacks_room))
        return StoreError::Cause::disk;
    return status == SQLITE_BUSY || status == SQLITE_PROTOCOL ? StoreError::Cause::lock
                                                              : StoreError::Cause::other;
}

}  // namespace

Database::Rows::Rows(const Database& database, const std::string& sql)
    : database_(database), statement_(nullptr, sqlite3_finalize) {
    sqlite3_stmt* statement = nullptr;
    database.check(sqlite3_prepare_v2(database.handle_.get(), sql.c_str(), -1, &statement, nullptr));
    statement_.reset(statement);
    for (int column = 0; column < sqlite3_column_count(statement); ++column)
        columns_.emplace(names_.emplace_back(sqlite3_column_name(statement, column)), column);
}

bool Database::Rows::next() {
    return database_.check(sqlite3_step(statement_.get())) == SQLITE_ROW;
}

bool Database::Rows::is_null(std::string_view name) const {
    return sqlite3_column_type(statement_.get(), columns_.at(name)) == SQLITE_NULL;
}

std::int64_t Database::Rows::integer(std::string_view name) const {
    return sqlite3_column_int64(statement_.get(), columns_.at(name));
}

std::optional<double> Database::Rows::number(std::string_view name) const {
    if (is_null(name)) return std::nullopt;
    return sqlite3_column_double(statement_.get(), columns_.at(name));
}

std::string_view Database::Rows::bytes(std::string_view name) const {
    const int column = columns_.at(name);
    const void* data = sqlite3_column_blob(statement_.get(), column);
    return {static_cast<const char*>(data),
            static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

Database::Database(const std::string& path, Mode mode, Duration patience)
    : path_(path), handle_(nullptr, sqlite3_close) {
    if (mode == Mode::read) {
        open_to_read(patience);
        return;
    }
    // The WAL and its index inherit the file's mode.
    if (!path.empty()) create_private_file(path);
    open(uri_of(path), SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, patience);
    // SQLite silently falls back to read-only.
    if (sqlite3_db_readonly(handle_.get(), "main") == 1) {
        throw StoreError(
            StoreError::Cause::other,
            "the store " + printable(path_) + " cannot be written; give it to this user, or name another");
    }
}

void Database::open(const std::string& name, int flags, Duration patience) {
    sqlite3* handle = nullptr;
    const int status = sqlite3_open_v2(name.c_str(), &handle, flags | SQLITE_OPEN_URI, nullptr);
    handle_.reset(handle);
    check(status);
    check(sqlite3_busy_timeout(handle, static_cast<int>(patience / 1ms)));
}

// Readers of a WAL database share an index file (-shm) beside it. If that cannot be created, on a full disk
// or in a folder that is not ours, no one is writing, so the file is read with no lock.
void Database::open_to_read(Duration patience) {
    open(uri_of(path_), SQLITE_OPEN_READONLY, patience);
    const int status = sqlite3_exec(handle_.get(), "PRAGMA schema_version", nullptr, nullptr, nullptr);
    if (status != SQLITE_READONLY && status != SQLITE_CANTOPEN && status != SQLITE_IOERR) {
        check(status);
        return;
    }
    std::error_code ignored;
    unlocked_at_ = fs::last_write_time(path_, ignored);
    const bool has_log = fs::exists(path_ + "-wal", ignored);
    open(uri_of(path_) + (has_log ? "?vfs=unix-none" : "?immutable=1"), SQLITE_OPEN_READONLY, patience);
    check(sqlite3_db_config(handle_.get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr));
    run_script("PRAGMA locking_mode = EXCLUSIVE");  // keeps the WAL index in memory
}

void Database::stop_on(std::stop_token stop) {
    constexpr int steps_between_looks = 10'000;  // about a millisecond
    stop_ = std::move(stop);
    sqlite3_progress_handler(
        handle_.get(), steps_between_looks,
        [](void* self) { return static_cast<Database*>(self)->stop_.stop_requested() ? 1 : 0; }, this);
}

const Dialect& Database::dialect() const {
    // CROSS JOIN keeps the order of its tables.
    static constexpr Dialect sqlite{.time = "r.time_s",
                                    .position = "instr",
                                    .as_bytes = "",
                                    .its_samples = "CROSS JOIN samples s ON s.id = r.id",
                                    .its_document = "JOIN documents d ON d.id = r.id",
                                    .stored_order = "r.id, s.rowid",
                                    .local_id = "r.id"};
    return sqlite;
}

void Database::each_row(const Query& query, const Visit& visit) {
    Rows rows{*this, query.text};
    for (std::size_t index = 0; index < query.values.size(); ++index) {
        const std::string name = "$" + std::to_string(index + 1);
        if (const int place = sqlite3_bind_parameter_index(rows.statement_.get(), name.c_str()); place != 0)
            check(bind_value(rows.statement_.get(), place, query.values[index]));
    }
    while (rows.next()) visit(rows);
    require_unchanged();
}

Database::Rows Database::query(const std::string& sql, const std::vector<SqlValue>& values) const {
    Rows rows{*this, sql};
    for (std::size_t index = 0; index < values.size(); ++index)
        check(bind_value(rows.statement_.get(), static_cast<int>(index) + 1, values[index]));
    return rows;
}

std::int64_t Database::run(const std::string& sql, const std::vector<SqlValue>& values) {
    query(sql, values).next();
    return sqlite3_changes64(handle_.get());
}

std::int64_t Database::integer(const std::string& sql, const std::vector<SqlValue>& values) const {
    Rows rows = query(sql, values);
    return rows.next() ? sqlite3_column_int64(rows.statement_.get(), 0) : 0;
}

std::int64_t Database::insert(const std::string& table, const NamedValues& row) {
    std::vector<std::string> columns;
    std::vector<SqlValue> values;
    for (const auto& [column, value] : row) {
        columns.push_back(column);
        values.push_back(value);
    }
    const std::vector<std::string> places(row.size(), "?");
    run("INSERT INTO " + table + "(" + joined(columns, ", ") + ") VALUES(" + joined(places, ", ") + ")",
        values);
    return sqlite3_last_insert_rowid(handle_.get());
}

void Database::run_script(const std::string& sql) {
    check(sqlite3_exec(handle_.get(), sql.c_str(), nullptr, nullptr, nullptr));
}

void Database::copy_to(const std::string& file) const {
    Database copy{file, Mode::write, 0s};
    copy.run_script("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF");
    sqlite3_backup* backup = sqlite3_backup_init(copy.handle_.get(), "main", handle_.get(), "main");
    const int status = backup != nullptr ? sqlite3_backup_step(backup, -1) : SQLITE_ERROR;
    copy.check(sqlite3_backup_finish(backup));
    check(status);
    require_unchanged();
}

void Database::require_unchanged() const {
    std::error_code ignored;
    if (unlocked_at_ && fs::last_write_time(path_, ignored) != *unlocked_at_)
        throw StoreError(StoreError::Cause::lock,
                         "the store " + printable(path_) + " changed as it was read; try again");
}

void Database::transaction(const std::function<void()>& work) {
    run_script("BEGIN IMMEDIATE");
    try {
        work();
        run_script("COMMIT");
    } catch (...) {
        // This call fails if SQLite has rolled back already, and the first error is the one to tell.
        static_cast<void>(sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr));
        throw;
    }
}

int Database::check(int status) const {
    if (status == SQLITE_OK || status == SQLITE_ROW || status == SQLITE_DONE) return status;
    const int system_error = sqlite3_system_errno(handle_.get());
    const bool is_of_file = (status & 0xFF) == SQLITE_IOERR || (status & 0xFF) == SQLITE_CANTOPEN;
    throw StoreError(
        cause_of(status, system_error),
        "the store " + printable(path_) + " cannot be used (" + sqlite3_errmsg(handle_.get()) +
            (is_of_file && system_error != 0 ? ": " + std::generic_category().message(system_error) : "") +
            "); check its path, its permissions, other users of it and the free space");
}

}  // namespace loadline
