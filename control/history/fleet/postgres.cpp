#include "control/history/fleet/postgres.hpp"

#include <gnutls/gnutls.h>
#include <libpq-fe.h>

#include <charconv>
#include <iomanip>
#include <sstream>
#include <unordered_map>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/fleet/fleet_url.hpp"

namespace loadline {
namespace {

// From pg_type.dat, where they never change.
enum TypeId : Oid { bytea_id = 17, int8_id = 20, text_id = 25, float8_id = 701, timestamptz_id = 1184 };
constexpr int text_format = 0, binary_format = 1;

// The URL overrides these. With them, an unanswered connection attempt and a host that has gone silent both
// time out within 5 s.
constexpr std::array<std::pair<const char*, const char*>, 6> connection_defaults{{
    {"connect_timeout", "4"},
    {"tcp_user_timeout", "5000"},
    {"keepalives_idle", "2"},
    {"keepalives_interval", "1"},
    {"keepalives_count", "3"},
    {"fallback_application_name", "loadline"},
}};

// TCP keepalives make the server drop a vanished client just as soon, which frees its locks.
constexpr const char* transaction_settings =
    "SET LOCAL search_path = loadline; SET LOCAL jit = off; SET LOCAL enable_partitionwise_join = on; "
    "SET LOCAL tcp_keepalives_idle = 2; SET LOCAL tcp_keepalives_interval = 1; "
    "SET LOCAL tcp_keepalives_count = 3; SET LOCAL extra_float_digits = 1;";

// PostgreSQL keeps whole microseconds, and rounding up keeps comparisons with those true.
std::string postgres_time(WallTime time) {
    return to_string(WallTime{std::chrono::ceil<std::chrono::microseconds>(time)});
}

struct Parameter {
    Oid type = 0;
    std::optional<std::string> bytes;
};

Parameter parameter_of(const SqlValue& value) {
    if (const auto* integer = std::get_if<std::int64_t>(&value)) return {int8_id, std::to_string(*integer)};
    if (const auto* time = std::get_if<WallTime>(&value)) return {timestamptz_id, postgres_time(*time)};
    if (const auto* text = std::get_if<std::string>(&value)) return {text_id, valid_utf8(*text)};
    if (const auto* blob = std::get_if<Blob>(&value)) return {bytea_id, std::string{blob->bytes}};
    const auto& number = std::get<std::optional<double>>(value);
    return number ? Parameter{float8_id, fmt::format("{}", *number)} : Parameter{};
}

class PostgresRow final : public SqlRow {
public:
    void show(const PGresult* reply) {
        reply_ = reply;
        blobs_.clear();
        if (!names_.empty()) return;
        for (int column = 0; column < PQnfields(reply); ++column) names_.emplace_back(PQfname(reply, column));
        for (const std::string& name : names_) columns_.emplace(name, static_cast<int>(columns_.size()));
    }

    [[nodiscard]] bool is_null(std::string_view name) const override {
        return PQgetisnull(reply_, 0, columns_.at(name)) != 0;
    }
    [[nodiscard]] std::int64_t integer(std::string_view name) const override {
        const std::string_view text = bytes(name);
        return text == "t" ? 1 : parsed<std::int64_t>(text).value_or(0);
    }
    [[nodiscard]] std::optional<double> number(std::string_view name) const override {
        return parsed<double>(bytes(name));
    }
    [[nodiscard]] std::string_view bytes(std::string_view name) const override {
        const int column = columns_.at(name);
        const char* text = PQgetvalue(reply_, 0, column);
        if (PQftype(reply_, column) != bytea_id) return text;
        std::size_t size = 0;
        const auto& blob = blobs_.emplace_back(
            PQunescapeBytea(reinterpret_cast<const unsigned char*>(text), &size), PQfreemem);
        if (!blob) throw std::bad_alloc{};
        return {static_cast<const char*>(blob.get()), size};
    }

private:
    template <class T>
    static std::optional<T> parsed(std::string_view text) {
        T value{};
        return std::from_chars(text.begin(), text.end(), value).ec == std::errc{} ? std::optional{value}
                                                                                  : std::nullopt;
    }

    const PGresult* reply_ = nullptr;
    std::vector<std::string> names_;
    std::unordered_map<std::string_view, int> columns_;
    mutable std::vector<std::unique_ptr<void, void (*)(void*)>>
        blobs_;  // the decoded bytea values of this row
};

[[noreturn]] void fail_for(
    std::string_view cause,
    const char* remedy = "check PostgreSQL, the network path to it, and --fleet-store") {
    std::vector<std::string> lines;
    for (const std::string_view line : split(trimmed(cause), '\n')) lines.emplace_back(trimmed(line));
    throw RunError(Code::store_failed, fmt::format("the fleet's store cannot be used ({}); {}",
                                                   printable(joined(lines, " ")), remedy));
}

}  // namespace

std::string in_hex(std::string_view bytes) {
    std::string hex(2 * bytes.size(), '\0');
    const gnutls_datum_t data{reinterpret_cast<unsigned char*>(const_cast<char*>(bytes.data())),
                              static_cast<unsigned>(bytes.size())};
    std::size_t room = hex.size() + 1;
    static_cast<void>(gnutls_hex_encode(&data, hex.data(), &room));  // encoding fails only for want of room
    return hex;
}

// Text is quoted, so that an empty one differs from NULL.
std::string copy_cell(const SqlValue& value) {
    const auto [type, bytes] = parameter_of(value);
    if (type == bytea_id) return "\\x" + in_hex(*bytes);
    if (type != text_id) return bytes.value_or("");
    std::ostringstream cell;
    cell << std::quoted(*bytes, '"', '\\');
    return cell.str();
}

Postgres::Postgres(const std::string& url, Use use, const std::stop_token& stop,
                   std::optional<Duration> patience)
    : connection_(nullptr, PQfinish), patience_(patience) {
    check_fleet_url(url);
    std::vector<const char*> keys;
    std::vector<const char*> values;
    for (const auto& [key, value] : connection_defaults) {
        keys.push_back(key);
        values.push_back(value);
    }
    keys.insert(keys.end(), {"target_session_attrs", "sslmode"});
    values.insert(values.end(),
                  {use == Use::write ? "read-write" : "", needs_tls_by_default(url) ? "require" : ""});
    keys.insert(keys.end(), {"dbname", "client_encoding", nullptr});
    values.insert(values.end(), {url.c_str(), "UTF8", nullptr});
    connection_.reset(PQconnectdbParams(keys.data(), values.data(), 1));
    require(PQstatus(connection_.get()) == CONNECTION_OK);
    watchdog_.emplace(PQsocket(connection_.get()), stop).set_patience(patience);
    // The default processor would print the server's notices.
    static_cast<void>(PQsetNoticeProcessor(
        connection_.get(), [](void*, const char*) {}, nullptr));
}

const Dialect& Postgres::dialect() const {
    static constexpr Dialect postgres{
        .time = "r.start_time",
        .position = "strpos",
        .as_bytes = R"( COLLATE "C")",
        .its_samples = "JOIN samples s ON s.result_id = r.id AND s.start_time = r.start_time",
        .its_document = "JOIN documents d ON d.result_id = r.id AND d.start_time = r.start_time",
        .stored_order = "r.appliance, r.local_id, s.place",
        .local_id = "r.local_id"};
    return postgres;
}

void Postgres::require(bool succeeded) const {
    if (succeeded) return;
    if (watchdog_ && watchdog_->has_struck()) fail_for("it has not answered in time");
    const std::string_view cause = PQerrorMessage(connection_.get());
    if (cause.find("but SSL was required") != std::string_view::npos)
        fail_for(cause, "turn on its ssl, or add sslmode=disable to send results in the clear");
    fail_for(cause);
}

Postgres::Reply Postgres::next_reply() {
    Reply reply{watchdog_->guard([&] { return PQgetResult(connection_.get()); }), PQclear};
    if (!reply || PQresultStatus(reply.get()) != PGRES_FATAL_ERROR) return reply;
    require(!watchdog_->has_struck());
    // Only the primary message, since the details may quote a row.
    const char* cause = PQresultErrorField(reply.get(), PG_DIAG_MESSAGE_PRIMARY);
    const char* state = PQresultErrorField(reply.get(), PG_DIAG_SQLSTATE);
    constexpr std::string_view insufficient_privilege = "42501";
    if (cause != nullptr && state != nullptr && state == insufficient_privilege)
        fail_for(cause, "give this role the grants in docs/fleet-store.md");
    fail_for(cause != nullptr ? cause : PQresultErrorMessage(reply.get()));
}

std::uint64_t Postgres::finish() {
    std::uint64_t changed = 0;
    while (const Reply reply = next_reply()) changed += std::strtoull(PQcmdTuples(reply.get()), nullptr, 10);
    return changed;
}

void Postgres::send(const Query& query) {
    std::vector<Parameter> parameters;
    for (const SqlValue& value : query.values) parameters.push_back(parameter_of(value));
    std::vector<Oid> types;
    std::vector<const char*> values;
    std::vector<int> sizes;
    std::vector<int> formats;
    for (const auto& [type, bytes] : parameters) {
        types.push_back(type);
        formats.push_back(type == bytea_id ? binary_format : text_format);
        values.push_back(bytes ? bytes->data() : nullptr);
        sizes.push_back(bytes ? static_cast<int>(bytes->size()) : 0);
    }
    require(watchdog_->guard([&] {
        return PQsendQueryParams(connection_.get(), query.text.c_str(), static_cast<int>(parameters.size()),
                                 types.data(), values.data(), sizes.data(), formats.data(), text_format) != 0;
    }));
}

void Postgres::each_row(const Query& query, const Visit& visit) {
    send(query);
    require(PQsetSingleRowMode(connection_.get()) != 0);
    PostgresRow row;
    while (const Reply reply = next_reply()) {
        if (PQresultStatus(reply.get()) != PGRES_SINGLE_TUPLE) continue;
        row.show(reply.get());
        visit(row);
    }
}

std::uint64_t Postgres::run(const Query& query) {
    send(query);
    return finish();
}

std::int64_t Postgres::integer(Query query) {
    query.text = "SELECT (" + query.text + ")::bigint AS value";
    std::int64_t value = 0;
    each_row(query, [&](const SqlRow& row) { value = row.integer("value"); });
    return value;
}

void Postgres::run_script(const std::string& sql) {
    require(PQsendQuery(connection_.get(), sql.c_str()) != 0);
    finish();
}

void Postgres::lift_time_limit() {
    run_script("SET LOCAL statement_timeout = 0");
    watchdog_->set_patience({});
}

void Postgres::begin(const std::string& mode) {
    watchdog_->set_patience(patience_);
    std::string script = fmt::format("BEGIN {}; {}", mode, transaction_settings);
    // From release 14, the server drops the work of a client that has left.
    if (PQserverVersion(connection_.get()) >= 140'000)
        script += "SET LOCAL client_connection_check_interval = 1000;";
    if (patience_) {
        script += fmt::format(
            "SET LOCAL statement_timeout = {0}; SET LOCAL idle_in_transaction_session_timeout = {0};",
            *patience_ / 1ms);
    }
    run_script(script);
}

void Postgres::copy(const std::string& table_and_columns, const std::string& rows) {
    constexpr std::size_t piece_size = 1 << 20;  // a message has at most 1 GB
    require(PQsendQuery(
                connection_.get(),
                ("COPY " + table_and_columns + R"( FROM STDIN (FORMAT csv, ESCAPE E'\\'))").c_str()) != 0);
    require(PQresultStatus(next_reply().get()) == PGRES_COPY_IN);
    for (std::size_t at = 0; at < rows.size(); at += piece_size) {
        const auto size = static_cast<int>(std::min(piece_size, rows.size() - at));
        require(watchdog_->guard([&] { return PQputCopyData(connection_.get(), &rows[at], size) == 1; }));
    }
    require(watchdog_->guard([&] { return PQputCopyEnd(connection_.get(), nullptr) == 1; }));
    finish();
}

}  // namespace loadline
