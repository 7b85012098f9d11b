// The CSV file of subscribers. docs/fleet.md has its form.
#pragma once

#include "config/subscriber_table.hpp"

namespace loadline {

// Throws one UsageError, with a line for each of the first faults. Those start with `name` and their line.
SubscriberTable parse_subscribers(std::string_view text, const std::string& name);

// As in "12 subscriber prefix(es) in 3 group(s)", by which a column that was not read shows.
std::string extent_of(const SubscriberTable& table);

// An empty path gives an empty table.
SubscriberTable load_subscribers(const std::string& path);

}  // namespace loadline
