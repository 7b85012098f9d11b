#include "config/keys.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/core.h>

#include "config/error.hpp"
#include "config/sheet.hpp"
#include "config/subscriber_cells.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

std::optional<std::uint8_t> read_id(std::string_view text) {
    std::uint8_t id = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
    if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
    return id;
}

// The separator is whichever one follows the ID, since a key may hold any of the others.
char separator_in(std::string_view line) {
    const std::size_t next = line.find_first_not_of("0123456789\" \t");
    const bool is_plain = next < line.size() && (line[next] == ',' || line[next] == ';');
    const std::size_t first =
        is_plain ? next : line.find_first_of(usual_separators, line.find_first_not_of(" \t"));
    return first < line.size() ? line[first] : ',';
}

// A line as OB-UDPST would have it, less its comment, its blanks and the commas at its end.
std::string clean_key_line(std::string_view line, std::optional<char> named) {
    const char separator = named.value_or(separator_in(line));
    Cells cells;
    std::string clean{line};
    if (take_row(line, separator, cells)) clean = joined(cells, ",");
    clean.erase(std::min(clean.find('#'), clean.size()));
    std::erase_if(clean, [](char letter) { return letter == ' ' || letter == '\t'; });
    clean.erase(clean.find_last_not_of(',') + 1);
    return clean;
}

bool is_key_header(const std::string& line) {
    std::string words = lower_case(line);
    std::erase_if(words, [](char letter) { return letter == '_' || letter == '-'; });
    const std::vector<std::string_view> cells = split(words, ',');
    if (cells.size() < 2) return false;
    return cells[0] == "id" || cells[0] == "keyid" || cells[1] == "key" || cells[1] == "secret" ||
           cells[1] == "password";
}

// A mistyped key's line starts with something like an ID, or its last cell is one word: beside others, or
// with a digit in it.
bool may_be_mistyped_key(std::string_view raw) {
    const bool is_quoted = raw.starts_with('"');
    constexpr std::string_view like_digits = "0123456789lIoO";
    raw.remove_prefix(std::min(raw.find_first_not_of(" \t\"+-"), raw.size()));
    const std::size_t lead = std::min(raw.find_first_not_of(like_digits), raw.size());
    const bool ends_there = lead == raw.size() || std::isalpha(static_cast<unsigned char>(raw[lead])) == 0;
    const bool is_year_and_words = lead == 4 && raw.substr(lead).starts_with(' ');
    raw = raw.substr(0, std::min(raw.find('#'), raw.size()));
    raw = raw.substr(0, raw.find_last_not_of(" \t\",;|") + 1);
    const std::size_t last_break = raw.find_last_of(usual_separators);
    const bool ends_in_one_word = trimmed(raw.substr(last_break + 1)).find(' ') == std::string_view::npos;
    const bool is_one_cell =
        last_break == std::string_view::npos || (is_quoted && raw.find('"') == std::string_view::npos);
    return (lead != 0 && ends_there && !is_year_and_words) ||
           (ends_in_one_word && (!is_one_cell || raw.find_first_of("0123456789") != std::string_view::npos));
}

// Lines above a header row are titles. With no header row, only those that cannot be a mistyped key are.
std::size_t first_key_line(const std::vector<std::string_view>& raw, const std::vector<std::string>& lines) {
    const auto first_key = std::ranges::find_if(lines, [](const std::string& line) {
        return line.find(',') != std::string::npos && read_id(split(line, ',')[0]);
    });
    const auto header = std::find_if(lines.begin(), first_key, is_key_header);
    if (header != first_key) return static_cast<std::size_t>(header - lines.begin()) + 1;
    if (first_key == lines.end()) return 0;
    std::size_t index = 0;
    while (&lines[index] != &*first_key && (lines[index].empty() || !may_be_mistyped_key(raw[index])))
        ++index;
    return index;
}

Key read_key_line(std::string_view line) {
    const auto fields = split(line, ',');
    if (fields.size() != 2) throw UsageError("write ID,key with one comma between the two");
    const auto id = read_id(trimmed(fields[0]));
    if (!id) throw UsageError("the key ID must be a number from 0 to 255");
    const std::string_view secret = trimmed(fields[1]);
    require_known_letters(secret);
    if (secret.size() >= 2 && secret.front() == '"' && secret.back() == '"') {
        throw UsageError("the quotes could be part of the key or not; remove them, or use a YAML key table");
    }
    return {.id = *id, .secret = std::string{secret}};
}

}  // namespace

void KeyTable::add(Key key) {
    if (key.secret.empty() || key.secret.size() > max_key_length ||
        key.secret.find('\0') != std::string::npos) {
        throw UsageError(fmt::format("key {} must be text of 1 to {} bytes", key.id, max_key_length));
    }
    if (key.secret.starts_with("replace-this-key"))
        throw UsageError(fmt::format(
            "key {} is the example's, which anyone can read; make one with: loadline keygen --key-file FILE",
            key.id));
    if (key.send.start > key.send.end || key.accept.start > key.accept.end) {
        throw UsageError(
            fmt::format("a lifetime of key {} ends before it starts; swap the two times", key.id));
    }
    for (const Key& other : keys_) {
        if (other.id == key.id && other.accept.start <= key.accept.end &&
            key.accept.start <= other.accept.end) {
            throw UsageError(fmt::format(
                "key ID {} is used twice; give each key its own ID, or lifetimes that do not overlap",
                key.id));
        }
    }
    keys_.push_back(std::move(key));
}

std::vector<const Key*> KeyTable::accepted_without_id(WallTime now) const {
    std::vector<const Key*> found;
    for (const Key& key : keys_) {
        if (!key.needs_id && key.accept.contains(now)) found.push_back(&key);
    }
    std::ranges::stable_sort(found, {}, &Key::is_operator);
    return found;
}

bool KeyTable::knows(std::uint8_t id) const {
    return std::ranges::find(keys_, id, &Key::id) != keys_.end();
}

const Key* KeyTable::accepted(std::uint8_t id, WallTime now) const {
    for (const Key& key : keys_) {
        if (key.id == id && key.accept.contains(now)) return &key;
    }
    return nullptr;
}

const Key& KeyTable::for_sending(std::optional<unsigned> id, WallTime now) const {
    const Key* newest = nullptr;
    bool tie = false;
    for (const Key& key : keys_) {
        if ((id && key.id != *id) || !key.send.contains(now)) continue;
        if (newest == nullptr || key.send.start > newest->send.start) {
            newest = &key;
            tie = false;
        } else if (key.send.start == newest->send.start) {
            tie = true;
        }
    }
    if (newest == nullptr) {
        throw UsageError(fmt::format("no key{} is valid for sending now; check --key-id and the lifetimes",
                                     id ? fmt::format(" with ID {}", *id) : ""));
    }
    if (tie) throw UsageError("several keys are valid for sending; choose one with --key-id");
    return *newest;
}

std::vector<Key> parse_key_lines(std::string_view text) {
    const std::optional<char> separator = named_separator(text);
    const std::vector<std::string_view> raw = split(text, '\n');
    std::vector<std::string> lines;
    lines.reserve(raw.size());
    for (const std::string_view line : raw)
        lines.push_back(separator && lines.empty() ? "" : clean_key_line(line, separator));
    // A line that starts with a formula error, like #REF!, would pass for a comment.
    for (std::size_t index = 0; index < raw.size(); ++index) {
        const std::size_t cell_end = raw[index].find_first_of(usual_separators);
        if (cell_end != std::string_view::npos && is_formula_error(raw[index].substr(0, cell_end)))
            throw UsageError(
                fmt::format("line {}: the spreadsheet has lost the key's ID; enter it again", index + 1));
    }
    std::vector<Key> keys;
    KeyTable checked;
    for (std::size_t index = first_key_line(raw, lines); index < lines.size(); ++index) {
        if (lines[index].empty()) continue;
        with_place(fmt::format("line {}", index + 1), [&] {
            keys.push_back(read_key_line(lines[index]));
            checked.add(keys.back());
        });
    }
    return keys;
}

}  // namespace loadline
