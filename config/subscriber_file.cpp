#include "config/subscriber_file.hpp"

#include <map>
#include <set>

#include <fmt/core.h>

#include "config/sheet.hpp"
#include "config/subscriber_cells.hpp"
#include "config/text.hpp"
#include "config/words.hpp"

namespace loadline {
namespace {

constexpr std::size_t most_subscriber_mebibytes = 2048;  // 20 million rows of 100 bytes
constexpr std::size_t most_title_lines = 20;
constexpr std::size_t most_faults_told = 20;

LOADLINE_SPELT_ENUM(Column, prefix, name, down, up, group);

struct Heading {
    Column column;
    std::string unit;
};

// As in "Name", "down_mbps" or "Upstream (Mbit/s)".
std::optional<Heading> heading_in(std::string_view cell) {
    static const std::map<std::string, Column, std::less<>> columns{
        {"prefix", Column::prefix}, {"name", Column::name},       {"group", Column::group},
        {"down", Column::down},     {"downstream", Column::down}, {"download", Column::down},
        {"up", Column::up},         {"upstream", Column::up},     {"upload", Column::up}};
    constexpr std::string_view dividers = " _-([])";
    cell.remove_prefix(std::min(cell.find_first_not_of("# "), cell.size()));
    const std::size_t word_end = std::min(cell.find_first_of(dividers), cell.size());
    const auto found = columns.find(lower_case(cell.substr(0, word_end)));
    if (found == columns.end()) return std::nullopt;
    std::string unit{cell.substr(word_end)};
    std::erase_if(unit, [&](char letter) { return dividers.find(letter) != std::string_view::npos; });
    if (unit.empty()) return Heading{found->second, ""};
    if (found->second != Column::down && found->second != Column::up) return std::nullopt;
    return Heading{found->second, unit};
}

bool is_heading_row(const Cells& cells) {
    const auto has = [&](Column column) {
        return std::ranges::any_of(cells, [&](const std::string& cell) {
            const auto heading = heading_in(cell);
            return heading && heading->column == column;
        });
    };
    return has(Column::prefix) && has(Column::name);
}

// Under the wrong separator, the next cell runs on from its length.
bool is_like_a_prefix(std::string_view cell) {
    const std::size_t slash = std::min(cell.find('/'), cell.size());
    return read_address(cell.substr(0, slash)) &&
           cell.find_first_not_of("/0123456789 ", slash) == std::string_view::npos;
}

// Where each column is. Without a header row they are in the order of `Column`.
struct Layout {
    std::array<std::size_t, count_of(Column{})> places{0, 1, 2, 3, 4};
    std::array<std::string, count_of(Column{})> units;
    std::size_t width = count_of(Column{});
};

Layout layout_of(const Cells& headings) {
    constexpr std::size_t nowhere = SIZE_MAX;
    Layout layout{.width = headings.size()};
    layout.places.fill(nowhere);
    for (std::size_t place = 0; place < headings.size(); ++place) {
        const auto heading = heading_in(headings[place]);
        if (!heading) continue;
        const auto column = static_cast<std::size_t>(heading->column);
        if (layout.places.at(column) != nowhere)
            throw UsageError(fmt::format("two columns could be {}; rename one", word_for(heading->column)));
        layout.places.at(column) = place;
        layout.units.at(column) = heading->unit;
    }
    for (const Column column : {Column::down, Column::up}) {
        if (layout.places.at(static_cast<std::size_t>(column)) == nowhere)
            throw UsageError(fmt::format("no column is headed {}; add one, even if empty", word_for(column)));
    }
    const auto mentions_group = [](const std::string& cell) {
        return lower_case(cell).find("group") != std::string::npos;
    };
    if (layout.places.at(static_cast<std::size_t>(Column::group)) == nowhere &&
        std::ranges::any_of(headings, mentions_group))
        throw UsageError("a column may or may not be the group; head it group, or with another word");
    return layout;
}

class SubscriberReader {
public:
    SubscriberReader(std::string_view text, const std::string& name) : rest_(text), name_(printable(name)) {}

    SubscriberTable read() {
        find_start();
        for (Cells cells; !rest_.empty() && faults_.size() < most_faults_told;) {
            const std::string_view before = rest_;
            try {
                if (take_next(cells)) read_row(cells);
            } catch (const UsageError& error) {
                note(line_, error.what());
            }
            line_ += static_cast<std::size_t>(std::count(before.data(), rest_.data(), '\n'));
        }
        std::vector<Subscription> rows = distinct_rows();
        if (faults_.size() == most_faults_told)
            faults_.push_back(name_ + ": there may be more; mend these first");
        if (!faults_.empty()) throw UsageError(joined(faults_, "\n"));
        return SubscriberTable{std::move(rows)};
    }

private:
    struct Row {
        Subscription subscription;
        std::size_t line = 0;
    };

    void note(std::size_t line, const std::string& fault) {
        if (faults_.size() < most_faults_told)
            faults_.push_back(fmt::format("{}:{}: {}", name_, line, printable(fault)));
    }

    // The first line that is a header row, or starts with an address, under some separator. All above a
    // header row is a title. Without one, only a line of one cell is, since any other may be a mistyped
    // subscriber.
    void find_start() {
        const std::optional<char> named = named_separator(rest_);
        const std::string separators = named ? std::string{*named} : std::string{usual_separators};
        const std::string_view whole = rest_;
        Cells cells;
        for (std::size_t titles = 0; !rest_.empty() && titles < most_title_lines; ++line_) {
            const std::string_view line = rest_.substr(0, rest_.find('\n'));
            for (const char separator : separators) {
                separator_ = separator;
                if (std::string_view row = line; !take_row(row, separator, cells)) continue;
                if (is_heading_row(cells)) return;
                if (cells.size() < 2 || !is_like_a_prefix(cells[0])) continue;
                first_row_ = line_;
                rest_ = whole;
                line_ = 1;
                return;
            }
            titles += line.starts_with('#') ? 0 : 1;
            rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
        }
        throw UsageError(name_ +
                         ":1: no subscriber or header row is found; start with prefix,name,down,up,group");
    }

    // Returns false for a comment that is no row. A quote in a comment reaches no further than its line.
    bool take_next(Cells& cells) {
        const std::string_view before = rest_;
        if (rest_.starts_with('#')) {
            std::string_view line = rest_.substr(0, rest_.find('\n'));
            rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
            return take_row(line, separator_, cells);
        }
        if (!take_row(rest_, separator_, cells))
            throw UsageError("a quote is not closed, or text follows it; double a quote inside a cell");
        const std::string_view taken = before.substr(0, before.size() - rest_.size());
        const std::size_t line_end = taken.find('\n');
        if (line_end >= taken.size() - 1) return true;
        for (const std::string_view line : split(taken.substr(line_end + 1), '\n')) {
            const std::vector<std::string_view> pieces = split(line, separator_);
            const std::size_t place = layout_.places[0];
            if (pieces.size() >= layout_.width - 1 && place < pieces.size() &&
                is_like_a_prefix(pieces[place]))
                throw UsageError("a quoted cell holds what looks like the next row; close the quote");
        }
        return true;
    }

    [[nodiscard]] bool is_remark(const Cells& cells) const {
        const auto filled =
            std::ranges::count_if(cells, [](const std::string& cell) { return !cell.empty(); });
        const std::size_t prefix_place = layout_.places[0];
        if (prefix_place < cells.size() && is_like_a_prefix(cells[prefix_place])) return false;
        return filled == 0 || (cells[0].starts_with('#') && !is_formula_error(cells[0])) ||
               (filled == 1 && line_ < first_row_);
    }

    void read_row(const Cells& cells) {
        if (is_heading_row(cells)) {
            layout_ = layout_of(cells);
        } else if (line_ < first_row_ && std::ranges::count_if(cells, [](const std::string& cell) {
                                             return heading_in(cell).has_value();
                                         }) > 1) {
            throw UsageError("a header row needs the headings prefix, name, down and up, and may have group");
        } else if (!is_remark(cells)) {
            rows_.push_back({subscription_in(cells), line_});
        }
    }

    [[nodiscard]] Subscription subscription_in(const Cells& cells) const {
        for (std::size_t place = layout_.width; place < cells.size(); ++place) {
            if (!cells[place].empty())
                throw UsageError(
                    "it has more cells than there are columns; quote a cell that holds the separator");
        }
        const auto cell = [&](Column column) -> std::string_view {
            const std::size_t place = layout_.places.at(static_cast<std::size_t>(column));
            if (place < cells.size()) return cells[place];
            if (column == Column::group) return {};
            throw UsageError(fmt::format("it has no cell for {}; add one, even if empty", word_for(column)));
        };
        const auto plan = [&](Column column) {
            return plan_in_cell(cell(column), layout_.units.at(static_cast<std::size_t>(column)), separator_);
        };
        const Prefix prefix = network_in_cell(cell(Column::prefix));
        Subscription subscription{.network = prefix.address,
                                  .length = prefix.length,
                                  .name = name_in_cell(cell(Column::name)),
                                  .group = name_in_cell(cell(Column::group)),
                                  .down = plan(Column::down),
                                  .up = plan(Column::up)};
        if (subscription.name.empty()) throw UsageError("it has no name; give one");
        return subscription;
    }

    // A row that is repeated whole is harmless.
    std::vector<Subscription> distinct_rows() {
        const auto key_of = [](const Row& row) { return SubscriberTable::key_of(row.subscription); };
        std::vector<std::pair<decltype(key_of(Row{})), std::size_t>> order;
        order.reserve(rows_.size());
        for (const Row& row : rows_) order.emplace_back(key_of(row), order.size());
        std::sort(order.begin(), order.end());
        std::vector<Subscription> distinct;
        distinct.reserve(rows_.size());
        std::size_t kept_line = 0;
        for (const auto& [key, index] : order) {
            Row& row = rows_[index];
            if (distinct.empty() || SubscriberTable::key_of(distinct.back()) != key) {
                distinct.push_back(std::move(row.subscription));
                kept_line = row.line;
            } else if (distinct.back() != row.subscription) {
                note(row.line, fmt::format("line {} has the same prefix, {}; keep one of the two", kept_line,
                                           to_string(Prefix{key.second, key.first})));
            }
        }
        return distinct;
    }

    std::string_view rest_;
    std::string name_;
    std::size_t line_ = 1;
    std::size_t first_row_ = 0;  // its line, where no header row stands above it
    char separator_ = ',';
    Layout layout_;
    std::vector<Row> rows_;
    std::vector<std::string> faults_;
};

}  // namespace

SubscriberTable parse_subscribers(std::string_view text, const std::string& name) {
    return SubscriberReader{text, name}.read();
}

std::string extent_of(const SubscriberTable& table) {
    std::set<std::string_view> groups;
    for (const Subscription& row : table.rows()) groups.insert(row.group);
    groups.erase("");
    return fmt::format("{} subscriber prefix(es) in {} group(s)", table.rows().size(), groups.size());
}

SubscriberTable load_subscribers(const std::string& path) {
    if (path.empty()) return {};
    return parse_subscribers(read_text_file(path, most_subscriber_mebibytes), path);
}

}  // namespace loadline
