#include "config/sheet.hpp"

#include "config/text.hpp"

namespace loadline {
namespace {

void skip_blanks(std::string_view& text, char separator) {
    while (!text.empty() && text[0] != separator && (text[0] == ' ' || text[0] == '\t'))
        text.remove_prefix(1);
}

// `text` starts after the opening quote.
bool take_quoted(std::string_view& text, std::string& cell) {
    for (std::size_t quote = text.find('"'); quote != std::string_view::npos; quote = text.find('"')) {
        cell += text.substr(0, quote);
        text.remove_prefix(quote + 1);
        if (!text.starts_with('"')) return true;
        cell += '"';
        text.remove_prefix(1);
    }
    return false;
}

// Leaves the separator or the line's end.
bool take_cell(std::string_view& text, char separator, Cells& cells) {
    const auto ends_cell = [&](char letter) { return letter == separator || letter == '\n'; };
    skip_blanks(text, separator);
    if (!text.starts_with('"')) {
        const auto size = static_cast<std::size_t>(std::ranges::find_if(text, ends_cell) - text.begin());
        cells.emplace_back(trimmed(text.substr(0, size)));
        text.remove_prefix(size);
        return true;
    }
    text.remove_prefix(1);
    std::string cell;
    if (!take_quoted(text, cell)) return false;
    cells.emplace_back(trimmed(cell));
    skip_blanks(text, separator);
    return text.empty() || ends_cell(text[0]);
}

}  // namespace

std::optional<char> named_separator(std::string_view line) {
    constexpr std::string_view key = "sep=";
    if (line.starts_with('"')) line.remove_prefix(1);
    if (line.size() <= key.size() || lower_case(line.substr(0, key.size())) != key) return std::nullopt;
    return line[key.size()];
}

bool take_row(std::string_view& text, char separator, Cells& cells) {
    cells.clear();
    for (std::string_view rest = text; take_cell(rest, separator, cells); rest.remove_prefix(1)) {
        if (rest.starts_with(separator)) continue;
        text = rest.substr(rest.empty() ? 0 : 1);
        return true;
    }
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
    return false;
}

}  // namespace loadline
