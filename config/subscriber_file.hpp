// The CSV file of subscribers. docs/fleet.md has its form.
#pragma once

#include "config/settings.hpp"
#include "config/subscriber_table.hpp"

namespace loadline {

// Throws one UsageError, with a line for each of the first faults, which gives `name` and the line number.
SubscriberTable parse_subscribers(std::string_view text, const std::string& name,
                                  const std::vector<std::string>& columns = {});
// Writes CSV that parse_subscribers() reads with no choice of columns.
std::string subscribers_csv(const std::vector<Subscription>& rows);

// As in "12 subscriber prefix(es) in 3 group(s)", which reveals a column that was not read.
std::string extent_of(const SubscriberTable& table);

// Empty if the settings name no file.
SubscriberTable load_subscribers(const StoreSettings& settings);

}  // namespace loadline
