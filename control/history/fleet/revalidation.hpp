// Works out the validity of rows that earlier releases copied to the fleet's store, from their documents.
#pragma once

#include "control/history/fleet/postgres.hpp"

namespace loadline {

// For an appliance that has just been upgraded, whose own earlier rows may have come after the others were
// judged.
void start_revalidating(Postgres& postgres);

// One step, newest first. Returns whether there may be more for this appliance to do.
bool revalidate_some_rows(Postgres& postgres);

}  // namespace loadline
