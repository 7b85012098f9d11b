#include "control/report/table.hpp"

#include <algorithm>
#include <clocale>
#include <cstdlib>
#include <cwchar>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

bool is_number(const std::string& cell) {
    char* end = nullptr;
    static_cast<void>(std::strtod(cell.c_str(), &end));
    return cell.find_first_not_of("0123456789+-.e") == std::string::npos && *end == '\0';
}

// RFC 4180. A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
std::string csv_cell(std::string cell) {
    if (!cell.empty() && std::string_view{"=+-@\t\r"}.find(cell[0]) != std::string_view::npos &&
        !is_number(cell))
        cell.insert(0, "'");
    if (cell.find_first_of(",\"\r\n") == std::string::npos) return cell;
    std::string quoted = "\"";
    for (const char letter : cell) quoted.append(letter == '"' ? 2 : 1, letter);
    return quoted + '"';
}

// The text's width on a terminal, whatever the user's locale. A letter may take two columns, or none.
std::size_t columns_of(const std::string& text) {
    static auto* const utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    if (utf8 == nullptr || std::ranges::all_of(text, [](char byte) { return byte > 0; })) return text.size();
    auto* const before = uselocale(utf8);
    std::wstring letters(text.size(), 0);
    const bool is_valid = std::mbstowcs(letters.data(), text.c_str(), letters.size()) <= letters.size();
    const int columns = is_valid ? wcswidth(letters.c_str(), letters.size()) : -1;
    static_cast<void>(uselocale(before));  // uselocale returns the locale that we set
    return columns < 0 ? text.size() : static_cast<std::size_t>(columns);
}

}  // namespace

Table Table::headed_as(const NamedCells& cells) {
    Table table;
    for (const auto& [heading, cell] : cells) table.header.push_back(heading);
    return table;
}

void Table::add(const NamedCells& cells) {
    Row& row = rows.emplace_back();
    for (const auto& [heading, cell] : cells) row.push_back(cell);
}

void Table::add_columns(const NamedCells& cells) {
    for (const auto& [heading, cell] : cells) {
        header.push_back(heading);
        for (Row& row : rows) row.push_back(cell);
    }
}

std::string Table::text() const {
    std::vector<std::size_t> widths(header.size());
    const auto widen_for = [&](const Row& row) {
        for (std::size_t i = 0; i < row.size(); ++i)
            widths[i] = std::max(widths[i], columns_of(printable(row[i])));
    };
    widen_for(header);
    std::ranges::for_each(rows, widen_for);
    std::string out;
    const auto add_line = [&](const Row& row) {
        std::string line;
        for (std::size_t i = 0; i < row.size(); ++i) {
            const std::string cell = printable(row[i]);
            const std::size_t padding = widths[i] - columns_of(cell);
            line.append(i < left_aligned ? 0 : padding, ' ')
                .append(cell)
                .append(i < left_aligned ? padding + 2 : 2, ' ');
        }
        out.append(line, 0, line.find_last_not_of(' ') + 1).append("\n");
    };
    add_line(header);
    std::ranges::for_each(rows, add_line);
    return out;
}

std::string Table::csv(bool with_header) const {
    const auto line = [](Row row) {
        for (std::string& cell : row) cell = csv_cell(cell);
        return joined(row, ",") + "\n";
    };
    std::string out = with_header ? line(header) : "";
    for (const Row& row : rows) out += line(row);
    return out;
}

std::string Table::html() const {
    const auto line = [&](const Row& row, const char* tag) {
        std::string cells;
        for (std::size_t i = 0; i < row.size(); ++i) {
            // On paper, only a long text may break within a word.
            constexpr std::size_t long_text = 30;
            const char* text_class = row[i].size() > long_text ? " class=long" : "";
            cells += fmt::format("<{0}{1}>{2}</{0}>", tag, i < left_aligned ? text_class : " class=number",
                                 html_escaped(row[i]));
        }
        return "<tr>" + cells + "</tr>\n";
    };
    std::string out = "<div class=scroll><table>\n<thead>" + line(header, "th") + "</thead><tbody>\n";
    for (const Row& row : rows) out += line(row, "td");
    return out + "</tbody></table></div>\n";
}

std::string html_escaped(std::string_view text) {
    std::string out;
    for (const char letter : text) {
        const bool special = std::string_view{"<>&\"'"}.find(letter) != std::string_view::npos;
        out += special ? fmt::format("&#{};", static_cast<int>(letter)) : std::string{letter};
    }
    return out;
}

std::string decimal(std::optional<double> value, int places) {
    return value ? fmt::format("{:.{}f}", *value, places) : "-";
}

std::string whole(std::optional<std::uint64_t> value) {
    return value ? std::to_string(*value) : "-";
}

std::string milliseconds(std::optional<double> seconds) {
    return seconds ? decimal(*seconds * 1e3, 3) : "-";
}

std::string percent(std::optional<double> ratio) {
    return ratio ? decimal(*ratio * 100, 3) + "%" : "-";
}

std::string exact_count(std::optional<std::uint64_t> value) {
    return value ? std::to_string(*value) : "";
}

std::string exact(std::optional<double> value) {
    return value ? fmt::format("{}", *value) : "";
}

}  // namespace loadline
