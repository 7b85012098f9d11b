// The cells of a file of subscribers. Each reader throws UsageError for what could mean two things.
#pragma once

#include "config/address.hpp"
#include "config/units.hpp"

namespace loadline {

// Like #REF!.
bool is_formula_error(std::string_view cell);
// An address alone is a prefix of its whole length.
Prefix network_in_cell(std::string_view cell);
// A name or a group.
std::string name_in_cell(std::string_view cell);
// Zero for an empty cell. A bare number has the `unit` of its column's heading. Unless cells are separated by
// commas, a point may mark thousands.
Rate plan_in_cell(std::string_view cell, std::string_view unit, char separator);

}  // namespace loadline
