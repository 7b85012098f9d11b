// Which column of a file of subscribers holds what.
#pragma once

#include <array>

#include "config/sheet.hpp"
#include "config/words.hpp"

namespace loadline {

LOADLINE_SPELT_ENUM(Column, prefix, name, down, up, group, id);

// Without a header row the columns are in the order of `Column`, and there is no ID.
struct ColumnLayout {
    struct Place {
        std::size_t index = 0;
        std::string unit{};  // the unit of a bare number in this column
    };

    [[nodiscard]] const std::vector<Place>& of(Column column) const {
        return places.at(static_cast<std::size_t>(column));
    }

    // Only the prefix can have several columns.
    std::array<std::vector<Place>, count_of(Column{})> places{{{{0}}, {{1}}, {{2}}, {{3}}, {{4}}, {}}};
    std::size_t width = 5;
};

class ColumnHeadings {
public:
    // Each is COLUMN=HEADING, and an empty heading says that there is no such column. The other columns go by
    // their usual headings. Throws UsageError.
    explicit ColumnHeadings(const std::vector<std::string>& chosen);

    [[nodiscard]] bool are_chosen() const { return !chosen_.empty(); }
    [[nodiscard]] bool is_header_row(const Cells& cells) const;
    // Throws UsageError, which names a column that is missing.
    [[nodiscard]] ColumnLayout layout_of(const Cells& headings) const;

private:
    [[nodiscard]] bool is_chosen(Column column) const;
    [[nodiscard]] std::vector<ColumnLayout::Place> places_of(Column column, const Cells& headings) const;

    std::vector<std::pair<Column, std::string>> chosen_;
};

}  // namespace loadline
