#include "config/text.hpp"

#include <iconv.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <numeric>
#include <system_error>
#include <utility>

#include <fmt/core.h>

#include "config/error.hpp"

namespace loadline {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char letter : a) {
        std::size_t diagonal = row[0];
        ++row[0];
        for (std::size_t i = 1; i <= b.size(); ++i) {
            const std::size_t replaced = diagonal + (letter == b[i - 1] ? 0 : 1);
            diagonal = row[i];
            row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
        }
    }
    return row.back();
}

// UTF-16 without a mark shows in the zero half of its first character, which in our files is ASCII.
const char* encoding_of(std::string_view bytes) {
    if (bytes.size() < 2) return "UTF-8";
    if (bytes.starts_with(std::string_view{"\xFF\xFE\0\0", 4})) return "UTF-32LE";
    if (bytes.starts_with("\xFF\xFE") || (bytes[0] != 0 && bytes[1] == 0)) return "UTF-16LE";
    if (bytes.starts_with("\xFE\xFF") || (bytes[0] == 0 && bytes[1] != 0)) return "UTF-16BE";
    return "UTF-8";
}

// Unicode keeps this code point for a program's own use.
constexpr std::string_view unknown_letter = "\uFDD0";

// Of the character that `bytes` starts with, or zero if there is none (RFC 3629 4).
std::size_t character_size(std::string_view bytes) {
    const auto byte = [&](std::size_t index) {
        return index < bytes.size() ? static_cast<unsigned char>(bytes[index]) : 0;
    };
    const int first = byte(0);
    if (first < 0x80) return first == 0 ? 0 : 1;
    const bool is_overlong =
        first < 0xC2 || (first == 0xE0 && byte(1) < 0xA0) || (first == 0xF0 && byte(1) < 0x90);
    const bool is_unassignable =
        (first == 0xED && byte(1) > 0x9F) || (first == 0xF4 && byte(1) > 0x8F) || first > 0xF4;
    if (is_overlong || is_unassignable) return 0;
    const auto size = static_cast<std::size_t>(std::countl_one(static_cast<unsigned char>(first)));
    for (std::size_t index = 1; index < size; ++index) {
        if ((byte(index) & 0xC0) != 0x80) return 0;
    }
    return size;
}

[[noreturn]] void refuse_text_after(std::string_view good, std::string_view encoding) {
    throw UsageError(fmt::format("line {} is not {} text; save the file as UTF-8",
                                 std::ranges::count(good, '\n') + 1, encoding));
}

std::string from_wide(std::string bytes, const char* encoding) {
    std::string text(bytes.size() * 2, '\0');  // two bytes of UTF-16 become at most three
    char* in = bytes.data();
    char* out = text.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = text.size();
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(converter) == -1)
        throw UsageError(fmt::format("this host cannot convert {} text; save the file as UTF-8", encoding));
    // It stops at the first bad byte, which `in_left` shows. Closing only frees memory.
    static_cast<void>(iconv(converter, &in, &in_left, &out, &out_left));
    static_cast<void>(iconv_close(converter));
    text.resize(text.size() - out_left);
    if (in_left != 0) refuse_text_after(text, encoding);
    return text;
}

std::string to_utf8(std::string_view bytes) {
    const char* encoding = encoding_of(bytes);
    const bool is_wide = std::string_view{encoding} != "UTF-8";
    const std::string narrowed = is_wide ? from_wide(std::string{bytes}, encoding) : "";
    const std::string_view text = is_wide ? narrowed : bytes;
    if (const std::size_t nul = text.find('\0'); nul != std::string_view::npos) {
        throw UsageError(
            fmt::format("line {} holds a NUL byte, so it is not text; remove that, or save the file as UTF-8",
                        std::ranges::count(text.substr(0, nul), '\n') + 1));
    }
    return valid_utf8(text, unknown_letter);
}

}  // namespace

std::string_view trimmed(std::string_view text) {
    static constexpr std::string_view no_break_space = "\xC2\xA0";
    for (std::size_t before = 0; before != text.size();) {
        before = text.size();
        text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
        text.remove_suffix(text.size() - (text.find_last_not_of(" \t\r\n") + 1));
        if (text.starts_with(no_break_space)) text.remove_prefix(no_break_space.size());
        if (text.ends_with(no_break_space)) text.remove_suffix(no_break_space.size());
    }
    return text;
}

std::string lower_case(std::string_view text) {
    std::string lower{text};
    for (char& letter : lower) {
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    }
    return lower;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
        parts.push_back(text.substr(0, end));
        text.remove_prefix(end + 1);
    }
    parts.push_back(text);
    return parts;
}

std::string joined(const std::vector<std::string>& parts, std::string_view separator) {
    std::string text;
    for (const std::string& part : parts) {
        if (&part != parts.data()) text += separator;
        text += part;
    }
    return text;
}

std::string without_device_secrets(std::string text) {
    for (const std::string_view key : {"secret=", "vf_token="}) {
        for (std::size_t at = text.find(key); at != std::string::npos; at = text.find(key, at)) {
            at += key.size();
            text.replace(at, std::min(text.find_first_of(",\n", at), text.size()) - at, "...");
        }
    }
    return text;
}

std::string without_url_passwords(std::string text) {
    for (std::size_t at = text.find("://"); at != std::string::npos; at = text.find("://", at + 1)) {
        const std::size_t colon = text.find(':', at + 1);
        const std::size_t end = text.rfind('@', text.find_first_of(" \n", at));
        if (colon < end && end != std::string::npos) text.replace(colon + 1, end - colon - 1, "...");
    }
    constexpr std::string_view key = "password=";
    for (std::size_t at = text.find(key); at != std::string::npos; at = text.find(key, at)) {
        at += key.size();
        text.replace(at, std::min(text.find_first_of("& \n", at), text.size()) - at, "...");
    }
    return text;
}

std::string printable(std::string_view text) {
    std::string shown;
    for (const char letter : text) {
        const auto code = static_cast<unsigned char>(letter);
        if (code < 0x20 || code == 0x7F) {
            shown += fmt::format("\\x{:02x}", code);
        } else {
            shown += letter;
        }
    }
    return shown;
}

std::string unquoted(std::string message) {
    const std::size_t first = message.find('\'');
    const std::size_t last = message.rfind('\'');
    return first == last ? message : message.replace(first, last + 1 - first, "the value");
}

std::string nearest_name(std::string_view word, const std::vector<std::string>& candidates) {
    constexpr std::size_t longest_word = 64;  // longer than any name; it bounds the work
    const std::string lower = lower_case(word.substr(0, longest_word));
    // Two edits undo a swap of two letters, and a long word may have one in three wrong.
    const std::size_t most_edits = std::max<std::size_t>(2, lower.size() / 3);
    std::string nearest;
    std::size_t best = most_edits + 1;
    for (const std::string& candidate : candidates) {
        if (const std::size_t distance = edit_distance(lower, candidate); distance < best) {
            best = distance;
            nearest = candidate;
        }
    }
    return nearest;
}

std::string valid_utf8(std::string_view bytes, std::string_view stand_in) {
    std::string text;
    std::size_t copied = 0;
    for (std::size_t at = 0; at < bytes.size();) {
        const std::size_t size = character_size(bytes.substr(at));
        if (size == 0) {
            text.append(bytes, copied, at - copied).append(stand_in);
            copied = at + 1;
        }
        at += std::max<std::size_t>(size, 1);
    }
    text.append(bytes, copied);
    return text;
}

void require_known_letters(std::string_view text) {
    if (text.find(unknown_letter) != std::string_view::npos)
        throw UsageError("it has a letter in a legacy code page, which could be any; save the file as UTF-8");
}

std::string decode_text(std::string_view bytes) {
    const std::string whole = to_utf8(bytes);
    std::string_view rest = whole;
    constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
    while (rest.starts_with(byte_order_mark)) rest.remove_prefix(byte_order_mark.size());
    if (rest.ends_with('\x1A')) rest.remove_suffix(1);  // the end-of-file mark of DOS editors
    std::string text;
    text.reserve(rest.size());
    for (std::size_t i = 0; i < rest.size(); ++i) {
        if (rest[i] != '\r') {
            text += rest[i];
        } else if (!rest.substr(i + 1).starts_with('\n')) {
            text += '\n';
        }
    }
    return text;
}

std::string read_text_file(const std::string& path, std::size_t most_mebibytes) {
    std::error_code ignored;
    if (std::filesystem::is_directory(path, ignored)) {
        throw UsageError(fmt::format("{} is a directory; name a file", path));
    }
    std::ifstream file(path, std::ios::binary);
    if (!file) {
        throw UsageError(fmt::format("cannot read {}: {}; check the path and its permissions", path,
                                     std::generic_category().message(errno)));
    }
    const auto require_within_limit = [&](std::uintmax_t size) {
        if (size <= most_mebibytes << 20) return;
        throw UsageError(fmt::format("{} is over the limit of {} MiB; check that it is the right file", path,
                                     most_mebibytes));
    };
    if (std::filesystem::is_regular_file(path, ignored))
        require_within_limit(std::filesystem::file_size(path, ignored));
    // A pipe has no size to ask for.
    std::string bytes;
    for (std::string block(1 << 16, '\0'); file;) {
        file.read(block.data(), std::ssize(block));
        bytes.append(block, 0, static_cast<std::size_t>(file.gcount()));
        require_within_limit(bytes.size());
        // An archive, or a file of zeros, fails here and not at its end.
        if (bytes.size() == block.size() && file && bytes.find(std::string(4, '\0')) != std::string::npos)
            throw UsageError(path + " is not text; check that it is the right file, and save it as UTF-8");
    }
    return with_place(path, [&] { return decode_text(bytes); });
}

}  // namespace loadline
