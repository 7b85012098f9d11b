#include "config/text.hpp"

#include <unicode/ucnv.h>
#include <unicode/ucnv_cb.h>

#include <algorithm>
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

// Unicode keeps this code point for a program's own use.
constexpr char16_t unknown_letter = u'\uFDD0';
constexpr std::string_view unknown_letter_in_utf8 = "\uFDD0";

// `stand_in` takes the place of what is not of that encoding.
std::string to_utf8(std::string_view bytes, const char* encoding, char16_t stand_in) {
    const auto write_stand_in = [](const void* letter, UConverterToUnicodeArgs* to, const char* /*bytes*/,
                                   std::int32_t /*size*/, UConverterCallbackReason reason,
                                   UErrorCode* status) {
        if (reason > UCNV_IRREGULAR) return;
        *status = U_ZERO_ERROR;
        ucnv_cbToUWriteUChars(to, static_cast<const char16_t*>(letter), 1, 0, status);
    };
    UErrorCode status = U_ZERO_ERROR;
    const icu::LocalUConverterPointer converter{ucnv_open(encoding, &status)};
    ucnv_setToUCallBack(converter.getAlias(), write_stand_in, &stand_in, nullptr, nullptr, &status);
    std::string text;
    // With too little room, ICU says how much it needs.
    for (std::int32_t size = static_cast<std::int32_t>(bytes.size()); std::ssize(text) != size;) {
        text.resize(static_cast<std::size_t>(size));
        if (status == U_BUFFER_OVERFLOW_ERROR) status = U_ZERO_ERROR;
        size = ucnv_toAlgorithmic(UCNV_UTF8, converter.getAlias(), text.data(), size, bytes.data(),
                                  static_cast<std::int32_t>(bytes.size()), &status);
        if (size < 0 || (status > U_ZERO_ERROR && status != U_BUFFER_OVERFLOW_ERROR))
            throw UsageError(
                fmt::format("it cannot be read as {} ({}); save it as UTF-8", encoding, u_errorName(status)));
        if (status != U_BUFFER_OVERFLOW_ERROR) text.resize(static_cast<std::size_t>(size));
    }
    return text;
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

std::string valid_utf8(std::string_view bytes) {
    std::string text{bytes};
    std::ranges::replace(text, '\0', '\xFF');
    return to_utf8(text, "UTF-8", u'\uFFFD');
}

void require_known_letters(std::string_view text) {
    if (text.find(unknown_letter_in_utf8) != std::string_view::npos)
        throw UsageError("it has a letter in a legacy code page, which could be any; save the file as UTF-8");
}

std::string decode_text(std::string_view bytes) {
    UErrorCode status = U_ZERO_ERROR;
    const char* marked =
        ucnv_detectUnicodeSignature(bytes.data(), static_cast<std::int32_t>(bytes.size()), nullptr, &status);
    const std::string whole = to_utf8(bytes, marked != nullptr ? marked : "UTF-8", unknown_letter);
    std::string_view rest = whole;
    if (const std::size_t nul = rest.find('\0'); nul != std::string_view::npos) {
        throw UsageError(fmt::format(
            "line {} holds a NUL byte, as UTF-16 with no byte-order mark does; save the file as UTF-8",
            std::ranges::count(rest.substr(0, nul), '\n') + 1));
    }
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
        if (size <= std::min<std::size_t>(most_mebibytes << 20, INT32_MAX)) return;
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

std::string suggestion_for(std::string_view word, const std::vector<std::string>& candidates) {
    const std::string nearest = nearest_name(word, candidates);
    return nearest.empty() ? "use one of " + joined(candidates, ", ") : "did you mean " + nearest + "?";
}

}  // namespace loadline
