// Copies of a local store: those that a user asks for, and the one that comes before an upgrade.
#pragma once

#include "control/history/database.hpp"

namespace loadline {

// Copies the store as it is at one moment, whoever writes meanwhile. `output` is replaced only by a whole
// copy. Throws StoreError.
void back_up(const Database& database, const std::string& output);
// Whether it is a copy of a store, to which no result has been added since.
bool is_backup(const std::string& path);

// Beside the store, unless it would take over half of the room that is left. Returns a line for the log.
std::string back_up_before_upgrade(const Database& database);
// The paths of the backups that exist.
std::vector<std::string> backups_before_upgrades(const std::string& store);

}  // namespace loadline
