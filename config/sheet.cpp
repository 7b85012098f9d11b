#include "config/sheet.hpp"

#include <csv.h>

#include "config/text.hpp"

namespace loadline {
namespace {

// Takes one row, a line at a time.
class RowParser {
public:
    RowParser(char separator, Cells& cells) : cells_(cells) {
        if (csv_init(&parser_, CSV_REPALL_NL) != 0) throw std::bad_alloc{};
        csv_set_delim(&parser_, static_cast<unsigned char>(separator));
    }
    RowParser(const RowParser&) = delete;
    RowParser& operator=(const RowParser&) = delete;
    ~RowParser() { csv_free(&parser_); }

    // Returns whether the row ends with this line, which it does unless a quote is open.
    bool take_line(std::string_view line) {
        for (const std::string_view piece : {line, std::string_view{"\n"}}) {
            if (csv_parse(&parser_, piece.data(), piece.size(), on_cell, on_row, this) != piece.size())
                throw std::bad_alloc{};
        }
        return has_ended_;
    }

private:
    static void on_cell(void* cell, std::size_t size, void* self) {
        static_cast<RowParser*>(self)->cells_.emplace_back(trimmed({static_cast<const char*>(cell), size}));
    }
    static void on_row(int /*letter*/, void* self) { static_cast<RowParser*>(self)->has_ended_ = true; }

    csv_parser parser_{};
    Cells& cells_;
    bool has_ended_ = false;
};

std::string_view take_first_line(std::string_view& text) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    return line;
}

}  // namespace

std::optional<char> named_separator(std::string_view line) {
    constexpr std::string_view key = "sep=";
    if (line.starts_with('"')) line.remove_prefix(1);
    if (line.size() <= key.size() || lower_case(line.substr(0, key.size())) != key) return std::nullopt;
    return line[key.size()];
}

bool take_row(std::string_view& text, char separator, Cells& cells) {
    // More than a spreadsheet's cell holds, so that an open quote does not take the whole file.
    constexpr std::size_t longest_row = 1 << 20;
    cells.clear();
    RowParser parser{separator, cells};
    std::string_view rest = text;
    while (!parser.take_line(take_first_line(rest))) {
        if (!rest.empty() && text.size() - rest.size() < longest_row) continue;
        take_first_line(text);
        return false;
    }
    if (cells.empty()) cells.emplace_back();
    text = rest;
    return true;
}

}  // namespace loadline
