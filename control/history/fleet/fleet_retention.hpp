// How long the fleet's store keeps results, and dropping older weekly partitions. schema_2.sql has the rule.
#pragma once

#include "control/history/fleet/postgres.hpp"

namespace loadline {

// Advances the fleet's running time, over one connection. However many appliances do so, it runs no faster
// than the fastest of their monotonic clocks.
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
