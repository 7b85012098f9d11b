#include "config/subscriber_file.hpp"

#include <set>

#include <fmt/core.h>

#include "config/sheet.hpp"
#include "config/subscriber_cells.hpp"
#include "config/subscriber_columns.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

constexpr std::size_t most_subscriber_mebibytes = 2048;  // 20 million rows of 100 bytes
constexpr std::size_t most_title_lines = 20;
constexpr std::size_t longest_line = 64 << 10;

// Only digits may follow the slash: with the wrong separator, the next cell runs on from the prefix length.
bool is_like_a_prefix(std::string_view cell) {
    const std::size_t slash = std::min(cell.find('/'), cell.size());
    return read_address(cell.substr(0, slash)) &&
           cell.find_first_not_of("/0123456789 ", slash) == std::string_view::npos;
}

class SubscriberReader {
public:
    SubscriberReader(std::string_view text, const std::string& name, const std::vector<std::string>& columns)
        : rest_(text), name_(printable(name)), headings_(columns) {}

    SubscriberTable read() {
        require_short_lines();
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
        note_namesakes();
        std::vector<Subscription> rows = distinct_rows();
        if (faults_.size() == most_faults_told)
            faults_.push_back(name_ + ": there may be more errors; fix these first");
        if (!faults_.empty()) throw UsageError(joined(faults_, "\n"));
        if (rows.empty())
            throw UsageError(
                name_ + ": it has a header and no subscriber; export it again, or leave out --subscribers");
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

    void require_short_lines() const {
        for (std::size_t start = 0, line = 1; start < rest_.size(); ++line) {
            const std::size_t end = std::min(rest_.find('\n', start), rest_.size());
            if (end - start > longest_line)
                throw UsageError(
                    fmt::format("{}:{}: the line is over {} bytes; check that it is the right file", name_,
                                line, longest_line));
            start = end + 1;
        }
    }

    // Finds the first line that, with some separator, is a header row or starts with an address. Every line
    // above a header row is a title. With no header row only lines of one cell are, since any other may be a
    // mistyped subscriber.
    void find_start() {
        const std::optional<char> named = named_separator(rest_);
        const std::string separators = named ? std::string{*named} : std::string{usual_separators};
        const std::string_view whole = rest_;
        Cells cells;
        Cells widest;  // the likeliest header, if none is known
        std::size_t widest_line = 1;
        for (std::size_t titles = 0; !rest_.empty() && titles < most_title_lines; ++line_) {
            const std::string_view line = rest_.substr(0, rest_.find('\n'));
            for (const char separator : separators) {
                separator_ = separator;
                if (std::string_view row = line; !take_row(row, separator, cells)) continue;
                if (headings_.is_header_row(cells)) return;
                if (cells.size() > widest.size() && !line.starts_with('#'))
                    std::tie(widest, widest_line) = std::tie(cells, line_);
                if (headings_.are_chosen() || cells.size() < 2 || !is_like_a_prefix(cells[0])) continue;
                first_row_ = line_;
                rest_ = whole;
                line_ = 1;
                return;
            }
            titles += line.starts_with('#') ? 0 : 1;
            rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
        }
        if (widest.size() > 1)
            with_place(fmt::format("{}:{}", name_, widest_line), [&] { return headings_.layout_of(widest); });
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
            const std::size_t place = layout_.of(Column::prefix).front().index;
            if (pieces.size() >= layout_.width - 1 && place < pieces.size() &&
                is_like_a_prefix(pieces[place]))
                throw UsageError("a quoted cell holds what looks like the next row; close the quote");
        }
        return true;
    }

    [[nodiscard]] bool is_remark(const Cells& cells) const {
        const auto filled =
            std::ranges::count_if(cells, [](const std::string& cell) { return !cell.empty(); });
        const std::size_t prefix_place = layout_.of(Column::prefix).front().index;
        if (prefix_place < cells.size() && is_like_a_prefix(cells[prefix_place])) return false;
        return filled == 0 || (cells[0].starts_with('#') && !is_formula_error(cells[0])) ||
               (filled == 1 && line_ < first_row_);
    }

    // Above the first subscriber, a row that starts with no digit is meant as a header.
    void read_row(const Cells& cells) {
        const bool is_header = headings_.is_header_row(cells);
        if (!is_header && is_remark(cells)) return;
        if (!is_header && (line_ >= first_row_ || cells[0].find_first_of("0123456789") == 0)) {
            add_subscriber(cells);
            return;
        }
        // No row can be read under a bad header.
        const std::string_view rest = rest_;
        rest_.remove_prefix(rest_.size());
        layout_ = headings_.layout_of(cells);
        rest_ = rest;
    }

    [[nodiscard]] static std::string_view cell_at(const Cells& cells, std::size_t index, Column column) {
        if (index < cells.size()) return cells[index];
        if (column == Column::group) return {};
        throw UsageError(fmt::format("it has no cell for {}; add one, even if empty", word_for(column)));
    }

    // A cell may list several prefixes.
    [[nodiscard]] std::vector<Prefix> prefixes_in(const Cells& cells) const {
        std::vector<Prefix> prefixes;
        for (const ColumnLayout::Place& place : layout_.of(Column::prefix)) {
            for (const std::string_view text : split(cell_at(cells, place.index, Column::prefix), ',')) {
                if (!trimmed(text).empty()) prefixes.push_back(network_in_cell(trimmed(text)));
            }
        }
        if (prefixes.empty()) throw UsageError("it has no prefix; give one, or leave the row out");
        return prefixes;
    }

    void add_subscriber(const Cells& cells) {
        for (std::size_t place = layout_.width; place < cells.size(); ++place) {
            if (!cells[place].empty())
                throw UsageError(
                    "it has more cells than there are columns; quote a cell that holds the separator");
        }
        const auto text = [&](Column column) {
            return layout_.of(column).empty()
                       ? ""
                       : name_in_cell(cell_at(cells, layout_.of(column)[0].index, column));
        };
        const auto plan = [&](Column column) {
            if (layout_.of(column).empty()) return Rate{};
            const auto& [index, unit] = layout_.of(column)[0];
            return plan_in_cell(cell_at(cells, index, column), unit, separator_);
        };
        const std::vector<Prefix> prefixes = prefixes_in(cells);
        Subscription subscription{.name = text(Column::name),
                                  .group = text(Column::group),
                                  .down = plan(Column::down),
                                  .up = plan(Column::up),
                                  .id = text(Column::id)};
        if (subscription.name.empty()) throw UsageError("it has no name; give one");
        if (subscription.id.empty() && !layout_.of(Column::id).empty())
            throw UsageError("it has no ID; give one");
        for (const Prefix& prefix : prefixes) {
            subscription.network = prefix.address;
            subscription.length = prefix.length;
            rows_.push_back({subscription, line_});
        }
    }

    // Reports different subscribers with one identity, since a good test of one would clear the other.
    void note_namesakes() {
        std::vector<std::pair<std::size_t, const Row*>> order;
        order.reserve(rows_.size());
        for (const Row& row : rows_)
            order.emplace_back(std::hash<std::string>{}(row.subscription.identity()), &row);
        std::sort(order.begin(), order.end());
        const auto terms = [](const Subscription& row) {
            return std::tie(row.name, row.group, row.down, row.up);
        };
        for (std::size_t place = 1; place < order.size(); ++place) {
            if (order[place - 1].first != order[place].first) continue;
            const auto& [earlier, earlier_line] = *order[place - 1].second;
            const auto& [own, line] = *order[place].second;
            if (own.identity() != earlier.identity() || terms(own) == terms(earlier)) continue;
            note(line,
                 fmt::format(own.id.empty()
                                 ? fmt::runtime("line {} has the same name, with another plan or group; if "
                                                "they are two subscribers, add a column headed id, or name "
                                                "one with --subscriber-column id=HEADING")
                                 : fmt::runtime("line {} has the same ID, with another name, plan or group; "
                                                "give each subscriber its own"),
                             earlier_line));
        }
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
    ColumnHeadings headings_;
    std::size_t line_ = 1;
    std::size_t first_row_ = 0;  // the first subscriber's line, if no header row is above it
    char separator_ = ',';
    ColumnLayout layout_;
    std::vector<Row> rows_;
    std::vector<std::string> faults_;
};

}  // namespace

SubscriberTable parse_subscribers(std::string_view text, const std::string& name,
                                  const std::vector<std::string>& columns) {
    return SubscriberReader{text, name, columns}.read();
}

std::string subscribers_csv(const std::vector<Subscription>& rows) {
    const auto quoted = [](const std::string& text) {
        const std::vector<std::string_view> parts = split(text, '"');
        return '"' + joined({parts.begin(), parts.end()}, R"("")") + '"';
    };
    const auto plan = [](Rate rate) { return rate == Rate{} ? "" : std::to_string(rate.bits_per_second()); };
    const bool has_ids = !rows.empty() && !rows.front().id.empty();
    std::string text =
        has_ids ? "prefix,name,down bit/s,up bit/s,group,id\n" : "prefix,name,down bit/s,up bit/s,group\n";
    for (const Subscription& row : rows) {
        text += fmt::format("{},{},{},{},{},{}\n", to_string(Prefix{row.network, row.length}),
                            quoted(row.name), plan(row.down), plan(row.up), quoted(row.group),
                            has_ids ? quoted(row.identity()) : "");
    }
    return text;
}

std::string extent_of(const SubscriberTable& table) {
    std::set<std::string_view> groups;
    for (const Subscription& row : table.rows()) groups.insert(row.group);
    groups.erase("");
    return fmt::format("{} subscriber prefix(es) in {} group(s)", table.rows().size(), groups.size());
}

SubscriberTable load_subscribers(const StoreSettings& settings) {
    const std::string& path = settings.subscribers;
    if (path.empty()) return {};
    return parse_subscribers(read_text_file(path, most_subscriber_mebibytes), path,
                             settings.subscriber_columns);
}

}  // namespace loadline
