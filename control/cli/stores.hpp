// The stores that a command names.
#pragma once

#include "control/cli/arguments.hpp"
#include "control/history/fleet/postgres.hpp"
#include "control/history/store.hpp"

namespace loadline {

// Throws UsageError unless there is one at least.
void require_a_store(const StoreSettings& stores);
// An appliance's file names both stores, and then --store picks its own.
History history_for(const StoreSettings& stores, const Arguments& arguments);

// Neither creates a store, in case the name is mistyped. Both upgrade a store of an earlier release.
Store store_to_change(const StoreSettings& stores);
std::unique_ptr<Postgres> fleet_to_change(const StoreSettings& stores);

}  // namespace loadline
