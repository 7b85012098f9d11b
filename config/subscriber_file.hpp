// The CSV file of subscribers. docs/fleet.md has its form.
#pragma once

#include "config/settings.hpp"
#include "config/subscriber_table.hpp"

namespace loadline {

// Throws one UsageError, with a line for each of the first faults. Those start with `name` and their line.
SubscriberTable parse_subscribers(std::string_view text, const std::string& name,
                                  const std::vector<std::string>& columns = {});
// As parse_subscribers() reads it with no choice of columns.
std::string subscribers_csv(const std::vector<Subscription>& rows);

// As in "12 subscriber prefix(es) in 3 group(s)", by which a column that was not read shows.
std::string extent_of(const SubscriberTable& table);

// Empty if they name no file.
SubscriberTable load_subscribers(const StoreSettings& settings);

}  // namespace loadline
