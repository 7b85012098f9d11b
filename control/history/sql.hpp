// What SQLite and PostgreSQL have in common, so that one query serves both. Values are always bound.
#pragma once

#include <functional>
#include <variant>
#include <vector>

#include "config/error.hpp"
#include "config/units.hpp"

namespace loadline {

struct Blob {
    std::string_view bytes;
};

// An empty number is NULL, of any type.
using SqlValue = std::variant<std::optional<double>, std::int64_t, std::string, Blob, WallTime>;

inline SqlValue sql_integer(auto value) {
    return static_cast<std::int64_t>(value);
}

struct Query {
    std::string text;
    std::vector<SqlValue> values{};

    // Returns the value's placeholder, such as $1.
    std::string bind(SqlValue value) {
        values.push_back(std::move(value));
        return "$" + std::to_string(values.size());
    }
};

// Columns are read by name. NULL reads as zero or empty, except as a number.
class SqlRow {
public:
    virtual ~SqlRow() = default;
    [[nodiscard]] virtual bool is_null(std::string_view name) const = 0;
    [[nodiscard]] virtual std::int64_t integer(std::string_view name) const = 0;
    [[nodiscard]] virtual std::optional<double> number(std::string_view name) const = 0;
    [[nodiscard]] virtual std::string_view bytes(std::string_view name) const = 0;

    [[nodiscard]] std::uint64_t count(std::string_view name) const {
        return static_cast<std::uint64_t>(integer(name));
    }
    [[nodiscard]] bool flag(std::string_view name) const { return integer(name) != 0; }
    [[nodiscard]] std::string text(std::string_view name) const { return std::string{bytes(name)}; }
    [[nodiscard]] std::optional<std::string> text_if_any(std::string_view name) const {
        return is_null(name) ? std::nullopt : std::optional{text(name)};
    }
    // Reads seconds since 1970, which a double holds to the microsecond.
    [[nodiscard]] WallTime time(std::string_view name) const {
        return WallTime{
            std::chrono::round<std::chrono::microseconds>(from_seconds(number(name).value_or(0)))};
    }
};

// Where the two stores differ. `r` is the table of results, `s` that of samples, and `d` that of documents.
struct Dialect {
    const char* time;         // the column of `r` that is compared with a WallTime, and indexed
    const char* position;     // the function that finds a part of a text
    const char* as_bytes;     // after a bound text, so that only its ASCII letters have a case
    const char* its_samples;  // with its_document, joins `r` to the other tables
    const char* its_document;
    const char* stored_order;  // orders the samples of one moment
    const char* local_id;      // the ID that its appliance gave a result
};

class SqlSource {
public:
    using Visit = std::function<void(const SqlRow&)>;

    virtual ~SqlSource() = default;
    [[nodiscard]] virtual const Dialect& dialect() const = 0;
    // The rows come one at a time, however many there are. Throws RunError.
    virtual void each_row(const Query& query, const Visit& visit) = 0;
};

}  // namespace loadline
