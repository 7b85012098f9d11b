// One connection to PostgreSQL, through libpq. Its errors are RunErrors, after which it is of no further use.
#pragma once

#include <memory>
#include <stop_token>

#include "control/history/fleet/socket_watchdog.hpp"
#include "control/history/sql.hpp"

struct pg_conn;
struct pg_result;

namespace loadline {

std::string in_hex(std::string_view bytes);
// A value in a row for Postgres::copy().
std::string copy_cell(const SqlValue& value);

class Postgres final : public SqlSource {
public:
    // Where the URL has several hosts, a writer takes the first that is no standby.
    enum class Use : std::uint8_t { read, write };

    // A call fails soon after a stop is requested, or once the server has been silent for `patience`.
    Postgres(const std::string& url, Use use, const std::stop_token& stop = {},
             std::optional<Duration> patience = {});

    [[nodiscard]] const Dialect& dialect() const override;
    void each_row(const Query& query, const Visit& visit) override;

    // Returns how many rows it changed.
    std::uint64_t run(const Query& query);
    // Runs a query that gives one row of one column.
    std::int64_t integer(Query query);
    void run_script(const std::string& sql);
    // Each row is a line, with commas between its cells.
    void copy(const std::string& table_and_columns, const std::string& rows);
    // Starts a transaction, in which tables are those of our schema. Nothing outlasts it, so a pooler may
    // stand between us and the server.
    void begin(const std::string& mode = "");
    // Until the next transaction.
    void lift_time_limit();

private:
    using Reply = std::unique_ptr<pg_result, void (*)(pg_result*)>;

    void send(const Query& query);
    // Null after the last.
    Reply next_reply();
    std::uint64_t finish();
    void require(bool succeeded) const;

    std::unique_ptr<pg_conn, void (*)(pg_conn*)> connection_;
    std::optional<Duration> patience_;
    std::optional<SocketWatchdog> watchdog_;
};

}  // namespace loadline
