// A copy of the last good table of subscribers, beside the store, so that it outlives a bad export and a
// restart.
#pragma once

#include <set>

#include "config/subscriber_file.hpp"

namespace loadline {

// Does nothing without a store. Throws std::system_error.
void keep_as_last_good(const StoreSettings& settings, const std::vector<Subscription>& rows);
bool has_last_good_subscribers(const StoreSettings& settings);
// Empty if there is none.
SubscriberTable last_good_subscribers(const StoreSettings& settings);
void forget_in_last_good(const StoreSettings& settings, const std::set<std::string>& identities);

// A file's error messages without the text that they quote, which may be a subscriber's name.
std::string faults_for_the_log(const std::string& faults);

}  // namespace loadline
