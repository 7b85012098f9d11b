// The connection string of the fleet's store, which may hold a password.
#pragma once

#include <string>

namespace loadline {

// Throws UsageError, which never quotes it, if libpq cannot read it or would take a part of its password for
// something that errors show.
void check_fleet_url(const std::string& url);

// Whether it leads off this host with libpq's own sslmode, which falls back to the clear. Its service's file
// and the environment count too.
bool needs_tls_by_default(const std::string& url);

}  // namespace loadline
