// Text as people save and type it: encodings, blanks, letter case and near misses.
#pragma once

#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "config/error.hpp"

namespace loadline {

std::string_view trimmed(std::string_view text);
std::string lower_case(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
std::string joined(const std::vector<std::string>& parts, std::string_view separator);

// `text` with control characters escaped, so that it cannot forge a log line or drive a terminal.
std::string printable(std::string_view text);

// `text` without the values of those arguments of DPDK's devices that are secrets.
std::string without_device_secrets(std::string text);

// `text` without the password of any database URL in it, such as a URL given in the wrong place.
std::string without_url_passwords(std::string text);

// `message` without what it quotes, for a place where that may be a key.
std::string unquoted(std::string message);

// The candidate that `word` most likely misspells, or nothing if none is close.
std::string nearest_name(std::string_view word, const std::vector<std::string>& candidates);
// The remedy for an unknown name: that candidate, or else the list of all.
std::string suggestion_for(std::string_view word, const std::vector<std::string>& candidates);

// `bytes` with U+FFFD in place of NUL, and of what is not UTF-8.
std::string valid_utf8(std::string_view bytes);

// A file's bytes as UTF-8 with \n line ends. They are UTF-8 unless a byte-order mark says otherwise. It
// throws UsageError for what is not text. A code page cannot be told from its bytes, so its letters are only
// marked. They are harmless in a comment, and a reader calls require_known_letters() on the text that it
// keeps.
std::string decode_text(std::string_view bytes);
void require_known_letters(std::string_view text);

std::string read_text_file(const std::string& path, std::size_t most_mebibytes = 1);

// Calls `read`, and puts `place`, such as a file or a key, before the message of any UsageError.
auto with_place(const std::string& place, const auto& read) {
    try {
        if constexpr (std::is_void_v<decltype(read())>) {
            read();
        } else {
            return read();
        }
    } catch (const UsageError& error) {
        throw UsageError(place + ": " + error.what());
    }
}

}  // namespace loadline
