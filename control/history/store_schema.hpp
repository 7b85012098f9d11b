// The tables of the store, and the migrations from each earlier version.
#pragma once

#include "control/history/database.hpp"

namespace loadline {

inline constexpr int store_version = 4;

// Throws UsageError unless the file is blank, or a store that this release can read. Returns whether it is
// blank.
bool check_store(const Database& database);

// Creates the tables, or adds what an earlier version lacks, in one small transaction. That follows a backup,
// of which `log` is told. Results that name no appliance become `appliance`'s.
void prepare_to_write(Database& database, const std::string& appliance,
                      const std::function<void(std::string)>& log);
// The rest of an upgrade takes time and space, and results are stored meanwhile. Each of these takes a step
// of it, and returns false if there was none left.
bool revalidate_some_results(Database& database, std::int64_t most);
bool add_an_index(Database& database);

// Presents an earlier version as the current one, with no change to the file. Returns the ID up to which the
// rows lack this release's validity. Throws as check_store() does.
std::int64_t prepare_to_read(Database& database);

}  // namespace loadline
