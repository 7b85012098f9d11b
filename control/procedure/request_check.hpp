// The one place where a request is checked, whether it came from the command line, the API or a schedule.
// Each function throws UsageError where settings that are each in range do not fit together.
#pragma once

#include "control/procedure/request.hpp"

namespace loadline {

// The flag of a setting that needs raw Ethernet frames, which sockets do not give; null if there is none.
const char* setting_that_needs_frames(const HostSettings& host);

// The ports and the link, which are set once for the process. resources_for() calls it.
void check_ports(const Settings& settings);

// Each address has room for that many clients, and each gateway is in a subnet. An open port calls it again,
// with the addresses that it has borrowed.
void check_addresses(const PortSettings& settings, unsigned clients);

// What a server needs of its port besides. resources_for() calls it too.
void check_served_port(const PortSettings& port);

// All checks that need no open port or name server. The settings must have been prepared().
void check_request(const Settings& settings, const KeyTable& keys, WallTime now);

// The checks that need the path. make_request() calls it.
void check_against_path(const Settings& settings, const Path& path);

// A server's test defaults, and each of its schedules. The error has a line for each that is at fault.
void check_own_requests(const Settings& settings, const KeyTable& keys, WallTime now);

// A configuration file, for the faults that every verb which reads that part of it would find.
void check_file(const Settings& settings, const KeyTable& keys, WallTime now);

}  // namespace loadline
