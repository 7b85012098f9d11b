// The connection string of the fleet's store, which may hold a password.
#pragma once

#include <string>

namespace loadline {

// Throws UsageError, which never quotes the URL, if libpq cannot parse it or would take part of the password
// for a field that error messages show.
void check_fleet_url(const std::string& url);

// Whether the URL names another host and has libpq's default sslmode, which falls back to plain text. The
// connection service file and the environment count too.
bool needs_tls_by_default(const std::string& url);

}  // namespace loadline
