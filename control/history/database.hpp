// SQLite behind RAII. Its errors are StoreErrors.
#pragma once

#include <filesystem>
#include <list>
#include <memory>
#include <stop_token>
#include <unordered_map>

#include "control/history/sql.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace loadline {

class StoreError : public RunError {
public:
    // `disk` and `lock` are transient: they can clear with no change of settings.
    enum class Cause : std::uint8_t { disk, lock, other };

    StoreError(Cause why, const std::string& message) : RunError(Code::store_failed, message), cause(why) {}
    Cause cause;
};

class Database final : public SqlSource {
public:
    using NamedValues = std::vector<std::pair<std::string, SqlValue>>;
    enum class Mode : std::uint8_t { read, write };

    class Rows final : public SqlRow {
    public:
        bool next();
        [[nodiscard]] bool is_null(std::string_view name) const override;
        [[nodiscard]] std::int64_t integer(std::string_view name) const override;
        [[nodiscard]] std::optional<double> number(std::string_view name) const override;
        [[nodiscard]] std::string_view bytes(std::string_view name) const override;

    private:
        friend class Database;
        Rows(const Database& database, const std::string& sql);

        const Database& database_;
        std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
        std::list<std::string> names_;  // copies, since SQLite's last only until it re-prepares the statement
        std::unordered_map<std::string_view, int> columns_;
    };

    // An empty path is a database in memory. It waits for another program's lock for `patience`.
    Database(const std::string& path, Mode mode, Duration patience);
    Database(const Database&) = delete;
    Database& operator=(const Database&) = delete;

    // Running statements fail soon after a stop is requested.
    void stop_on(std::stop_token stop);
    [[nodiscard]] const std::string& path() const { return path_; }

    [[nodiscard]] const Dialect& dialect() const override;
    void each_row(const Query& query, const Visit& visit) override;

    // In these, a `?` stands for each value.
    [[nodiscard]] Rows query(const std::string& sql, const std::vector<SqlValue>& values = {}) const;
    // Returns how many rows it changed.
    std::int64_t run(const std::string& sql, const std::vector<SqlValue>& values);
    [[nodiscard]] std::int64_t integer(const std::string& sql,
                                       const std::vector<SqlValue>& values = {}) const;
    // Returns the row's ID.
    std::int64_t insert(const std::string& table, const NamedValues& row);
    void run_script(const std::string& sql);
    // Copies page by page into an empty file, with no journal. The caller syncs it.
    void copy_to(const std::string& file) const;
    // All of `work` or none of it.
    void transaction(const std::function<void()>& work);

private:
    void open(const std::string& name, int flags, Duration patience);
    void open_to_read(Duration patience);
    void require_unchanged() const;
    int check(int status) const;

    std::string path_;
    std::stop_token stop_;
    std::optional<std::filesystem::file_time_type>
        unlocked_at_;  // the file's time, if it is read with no lock
    std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
};

}  // namespace loadline
