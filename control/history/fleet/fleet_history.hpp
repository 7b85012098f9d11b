// Reading the fleet's store.
#pragma once

#include <stop_token>

#include "control/history/history.hpp"

namespace loadline {

struct ApplianceStatus {
    std::string name, software;
    std::string last_seen;
    std::optional<std::string> last_result;
    std::uint64_t waiting = 0;  // results that it had yet to copy
};

// This changes nothing in the database, so a role that may only read will do. Throws RunError, or UsageError
// for a bad URL.
History fleet_history(const std::string& url, const std::stop_token& stop = {});

// `fleet` must come from fleet_history().
std::vector<ApplianceStatus> fleet_appliances(const History& fleet);

}  // namespace loadline
