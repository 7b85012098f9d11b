// The version of the fleet's tables, and the lock that keeps appliances out of each other's way.
#pragma once

#include "control/history/fleet/postgres.hpp"

namespace loadline {

// Held until the transaction ends: shared by copies, and exclusive for a schema change or a deletion.
enum class FleetLock : std::uint8_t { shared, alone };
void lock_fleet(Postgres& postgres, FleetLock lock);

// Zero where there are no tables yet. Throws RunError if a later release has made them unfit for this one.
std::int64_t fleet_version(Postgres& postgres);

// Creates or upgrades the tables, in a transaction of its own. Those of a later release are left as they are.
void prepare_fleet(Postgres& postgres);

}  // namespace loadline
