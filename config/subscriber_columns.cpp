#include "config/subscriber_columns.hpp"

#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

constexpr std::string_view dividers = " _-([])";

// As in "Subscriber ID" or "subscriber_id".
bool heads_subscriber_id(std::string_view cell) {
    std::string letters = lower_case(cell);
    std::erase_if(letters, [](char letter) { return dividers.find(letter) != std::string_view::npos; });
    return letters == "subscriberid";
}

// As in "Name", "down_mbps" or "Upstream (Mbit/s)". Returns the unit, which may be empty.
std::optional<std::string> usual_heading(Column column, std::string_view cell) {
    static const std::map<std::string, Column, std::less<>> columns{
        {"prefix", Column::prefix}, {"name", Column::name}, {"group", Column::group},
        {"id", Column::id},         {"down", Column::down}, {"downstream", Column::down},
        {"download", Column::down}, {"up", Column::up},     {"upstream", Column::up},
        {"upload", Column::up}};
    cell.remove_prefix(std::min(cell.find_first_not_of("# "), cell.size()));
    if (column == Column::id && heads_subscriber_id(cell)) return "";
    const std::size_t word_end = std::min(cell.find_first_of(dividers), cell.size());
    const auto found = columns.find(lower_case(cell.substr(0, word_end)));
    if (found == columns.end() || found->second != column) return std::nullopt;
    std::string unit{cell.substr(word_end)};
    std::erase_if(unit, [](char letter) { return dividers.find(letter) != std::string_view::npos; });
    return unit.empty() || column == Column::down || column == Column::up ? std::optional{unit}
                                                                          : std::nullopt;
}

// As in "Download Max Mbps".
std::string unit_at_end_of(std::string_view heading) {
    heading = heading.substr(0, heading.find_last_not_of(dividers) + 1);
    const std::string_view word = heading.substr(heading.find_last_of(dividers) + 1);
    const std::string lower = lower_case(word);
    return lower.ends_with("bps") || lower.ends_with("/s") || lower.ends_with("bit") ? std::string{word} : "";
}

[[noreturn]] void refuse_missing(Column column, const std::string& heading, Cells headings) {
    constexpr std::size_t most_shown = 30;
    headings.resize(std::min(headings.size(), most_shown));
    for (std::string& each : headings) each = valid_utf8(each.substr(0, most_shown));
    const bool may_lack = column != Column::prefix && column != Column::name;
    throw UsageError(
        fmt::format("no column is headed {1}, so say which is the {0} with --subscriber-column "
                    "{0}=HEADING{3}; the header is '{2}'",
                    word_for(column), heading, joined(headings, "', '"),
                    may_lack ? ", or that none is with " + word_for(column) + "=" : ""));
}

}  // namespace

ColumnHeadings::ColumnHeadings(const std::vector<std::string>& chosen) {
    for (const std::string_view text : chosen) {
        const std::size_t sign = text.find('=');
        const auto column = value_for<Column>(lower_case(trimmed(text.substr(0, sign))));
        if (!column || sign == std::string_view::npos) {
            throw UsageError(
                fmt::format("--subscriber-column: '{}' is not COLUMN=HEADING; the columns are {}",
                            printable(text), joined(words_of(Column{}), ", ")));
        }
        if (*column != Column::prefix && is_chosen(*column))
            throw UsageError("--subscriber-column: " + word_for(*column) + " is given twice; keep one");
        chosen_.emplace_back(*column, trimmed(text.substr(sign + 1)));
    }
}

bool ColumnHeadings::is_chosen(Column column) const {
    return std::ranges::count(chosen_, column, &decltype(chosen_)::value_type::first) != 0;
}

std::vector<ColumnLayout::Place> ColumnHeadings::places_of(Column column, const Cells& headings) const {
    std::vector<ColumnLayout::Place> places;
    for (std::size_t index = 0; index < headings.size(); ++index) {
        const std::string& cell = headings[index];
        const auto is_it = [&](const auto& choice) {
            return choice.first == column && !cell.empty() && lower_case(choice.second) == lower_case(cell);
        };
        if (std::ranges::any_of(chosen_, is_it)) {
            places.push_back({index, unit_at_end_of(cell)});
        } else if (const auto unit = is_chosen(column) ? std::nullopt : usual_heading(column, cell)) {
            places.push_back({index, *unit});
        }
    }
    return places;
}

bool ColumnHeadings::is_header_row(const Cells& cells) const {
    return !places_of(Column::prefix, cells).empty() && !places_of(Column::name, cells).empty();
}

ColumnLayout ColumnHeadings::layout_of(const Cells& headings) const {
    for (const auto& [column, heading] : chosen_) {
        const auto is_it = [wanted = lower_case(heading)](const std::string& cell) {
            return lower_case(cell) == wanted;
        };
        if (!heading.empty() && std::ranges::none_of(headings, is_it))
            refuse_missing(column, heading, headings);
    }
    ColumnLayout layout{.width = headings.size()};
    for (const Column column : values_of<Column>()) {
        auto& places = layout.places.at(static_cast<std::size_t>(column));
        places = places_of(column, headings);
        // Beside a column of subscriber IDs, one headed just `id` only numbers the rows.
        if (column == Column::id && places.size() > 1 && !is_chosen(column))
            std::erase_if(places,
                          [&](const auto& place) { return lower_case(headings[place.index]) == "id"; });
        if (places.size() > 1 && column != Column::prefix) {
            throw UsageError(fmt::format(
                "two columns could be {0}; rename one, or pick one with --subscriber-column {0}=HEADING",
                word_for(column)));
        }
        const bool is_needed = column <= Column::name || (column <= Column::up && !is_chosen(column));
        if (places.empty() && is_needed) refuse_missing(column, word_for(column), headings);
    }
    const auto mentions_group = [](const std::string& cell) {
        return lower_case(cell).find("group") != std::string::npos;
    };
    if (layout.of(Column::group).empty() && !is_chosen(Column::group) &&
        std::ranges::any_of(headings, mentions_group))
        throw UsageError(
            "a column may or may not be the group; head it group, or say so with --subscriber-column "
            "group=HEADING");
    return layout;
}

}  // namespace loadline
