// The tables of the store, and the way from each earlier version to this one.
#pragma once

#include "control/history/database.hpp"
#include "control/history/history.hpp"

namespace loadline {

inline constexpr int store_version = 3;

// Creates or upgrades the tables, in one transaction. Results that name no appliance become `appliance`'s.
// Throws UsageError, and changes nothing, unless the file is blank or a store that this release can read.
void prepare_to_write(Database& database, const std::string& appliance);

// Has an earlier version read as this one, with no change to the file. Throws as the other does.
SearchKeys prepare_to_read(Database& database);

}  // namespace loadline
