// A table of text cells, and its forms for a terminal, CSV and HTML. Users' text stays text in each.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace loadline {

struct Table {
    using Row = std::vector<std::string>;
    // A wide row is easier to read with each cell beside the heading of its column.
    using NamedCells = std::vector<std::pair<std::string, std::string>>;

    static Table headed_as(const NamedCells& cells);
    void add(const NamedCells& cells);
    // On the right, with the same cell in each row.
    void add_columns(const NamedCells& cells);
    Row header;
    std::vector<Row> rows;
    std::size_t left_aligned = 1;  // the first columns; the rest hold numbers

    [[nodiscard]] std::string text() const;
    [[nodiscard]] std::string csv(bool with_header = true) const;
    [[nodiscard]] std::string html() const;
};

std::string html_escaped(std::string_view text);

// Cells for people. What was not measured is a dash.
std::string decimal(std::optional<double> value, int places);
std::string whole(std::optional<std::uint64_t> value);
std::string milliseconds(std::optional<double> seconds);
std::string percent(std::optional<double> ratio);

// Cells for programs: every digit, and nothing for what was not measured.
std::string exact(std::optional<double> value);
std::string exact_count(std::optional<std::uint64_t> value);

}  // namespace loadline
