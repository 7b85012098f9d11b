// The CSV file of subscribers. docs/fleet.md has its form.
#pragma once

#include "config/subscriber_table.hpp"

namespace loadline {

// Throws one UsageError, with a line for each of the first faults. Those start with `name` and their line.
SubscriberTable parse_subscribers(std::string_view text, const std::string& name);

// An empty path gives an empty table.
SubscriberTable load_subscribers(const std::string& path);

}  // namespace loadline
