// Rows of cells, as spreadsheets save them (RFC 4180, with any separator).
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace loadline {

using Cells = std::vector<std::string>;

// The separators that spreadsheets use without saying so.
inline constexpr std::string_view usual_separators = ",;\t|";

// The separator that a line like `sep=;` names, as Excel has it.
std::optional<char> named_separator(std::string_view line);

// Takes the next row off `text`. Its cells lose their quotes and outer blanks. Returns false, and takes one
// line, if a quote is not closed.
bool take_row(std::string_view& text, char separator, Cells& cells);

}  // namespace loadline
