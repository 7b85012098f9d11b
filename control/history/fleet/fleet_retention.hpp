// How long the fleet's store keeps results, and dropping the weeks beyond that. schema_2.sql has the rule.
#pragma once

#include "control/history/fleet/postgres.hpp"

namespace loadline {

// An appliance's share in the fleet's running time, for one connection. However many there are, that runs no
// faster than the fastest of their monotonic clocks.
class FleetRetention {
public:
    // Drops at most one week, and returns its start.
    std::optional<WallTime> drop_expired_week(Postgres& postgres, Instant now);

private:
    std::optional<std::pair<Instant, std::int64_t>> last_reading_;  // when, and in seconds
};

Duration fleet_retention_of(SqlSource& fleet);
// Throws UsageError if an appliance that is running would lengthen it again.
void set_fleet_retention(Postgres& postgres, Duration retention);

}  // namespace loadline
