// The connection string of the fleet's store, which may hold a password.
#pragma once

#include <string>

namespace loadline {

// Throws UsageError, which never quotes it, if libpq cannot read it or would take a part of its password for
// something that errors show.
void check_fleet_url(const std::string& url);

}  // namespace loadline
