#include "config/subscriber_cells.hpp"

#include <fmt/core.h>

#include "config/range.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// A name of this length fits an index of either store, and a label.
constexpr std::size_t longest_name = 200;
constexpr std::string_view decimal_digits = "0123456789";

// As a spreadsheet writes a long account number, less its last digits: 1.23457E+11.
bool is_rounded_number(std::string_view cell) {
    const std::size_t exponent = cell.find("E+");
    return exponent != std::string_view::npos && exponent > 0 &&
           cell.find_first_not_of("0123456789.,") == exponent &&
           cell.find_first_not_of(decimal_digits, exponent + 2) == std::string_view::npos;
}

}  // namespace

// In any language, formula errors are in capitals, and all but #N/A and its translations end in ! or ?.
bool is_formula_error(std::string_view cell) {
    constexpr std::array missing_values{"#N/A", "#NV", "#N/D", "#N/B", "#I/T"};
    if (!cell.starts_with('#') || cell.find_first_of(" abcdefghijklmnopqrstuvwxyz") != std::string_view::npos)
        return false;
    return cell.ends_with('!') || cell.ends_with('?') || std::ranges::count(missing_values, cell) != 0;
}

Prefix network_in_cell(std::string_view cell) {
    const std::size_t slash = cell.find('/');
    const std::optional<IpAddress> address = read_address(cell.substr(0, slash));
    if (!address || cell.find('.', slash) != std::string_view::npos) {
        throw UsageError(
            fmt::format("'{}' is not a prefix; write it like 198.18.0.0/24 or 2001:2::/56", cell));
    }
    const auto length = static_cast<unsigned>(
        slash == std::string_view::npos ? address->bits()
                                        : in_range(parse_count(cell.substr(slash + 1)), 0, address->bits()));
    if (address->masked(length) != *address) {
        throw UsageError(fmt::format("'{}' could mean the address or its network; write {} or {}/{}", cell,
                                     to_string(*address), to_string(address->masked(length)), length));
    }
    // RFC 4291 2.5.5.2. A client with an IPv4-mapped address reaches us by IPv4.
    static const Prefix mapped{read_address("::ffff:0:0").value(), 96};
    if (length < mapped.length || !mapped.contains(*address)) return {*address, length};
    return {IpAddress{address->bytes().last(ipv4_address_size)}, length - mapped.length};
}

std::string name_in_cell(std::string_view cell) {
    // This formula is how an export keeps a number's leading zeros.
    if (cell.size() >= 3 && cell.starts_with("=\"") && cell.ends_with('"'))
        cell = cell.substr(2, cell.size() - 3);
    require_known_letters(cell);
    if (printable(cell) != cell)
        throw UsageError(
            "a name holds a line end, a tab or another control character; remove it, or close the quote "
            "before it");
    if (cell.size() > longest_name)
        throw UsageError(fmt::format("a name is too long; use at most {} bytes", longest_name));
    if (is_rounded_number(cell) || is_formula_error(cell)) {
        throw UsageError(fmt::format(
            "'{}' was mangled by a spreadsheet; format the column as text, and fill it again", cell));
    }
    return std::string{cell};
}

Rate plan_in_cell(std::string_view cell, std::string_view unit, char separator) {
    if (cell.empty()) return {};
    std::string text{cell};
    const std::size_t mark = text.find_first_not_of(decimal_digits);
    const std::size_t end = std::min(text.find_first_not_of("0123456789.,"), text.size());
    if (mark < end) {
        const bool has_thousands_form = end - mark == 4 && mark <= 3 && text[0] != '0';
        if (has_thousands_form && (text[mark] == ',' || separator != ',')) {
            throw UsageError(fmt::format(
                "the mark in '{}' could be for decimals or thousands; write the rate without it", cell));
        }
        text[mark] = '.';
    }
    if (end == text.size() && unit.empty()) {
        throw UsageError(fmt::format(
            "'{0}' has no unit; write it like {0}M, or put the unit in the heading, as in 'down Mbit/s'",
            cell));
    }
    if (end == text.size()) text += unit;
    return in_range(parse_rate(text), Rate::kbps(1), highest_rate);
}

}  // namespace loadline
