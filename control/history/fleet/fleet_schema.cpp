#include "control/history/fleet/fleet_schema.hpp"

#include <fmt/core.h>

namespace loadline {
namespace embedded {
std::string_view fleet_schema_1();
std::string_view fleet_schema_2();
}  // namespace embedded

namespace {

// Each leads to the next version, and says so in schema_version.
constexpr std::array fleet_upgrades{embedded::fleet_schema_1, embedded::fleet_schema_2};
constexpr std::int64_t fleet_lock_id = 0x4C4F'4144'4C49'4E45;  // "LOADLINE"

}  // namespace

void lock_fleet(Postgres& postgres, FleetLock lock) {
    postgres.run(
        {fmt::format("SELECT pg_advisory_xact_lock{}($1)", lock == FleetLock::shared ? "_shared" : ""),
         {fleet_lock_id}});
}

std::int64_t fleet_version(Postgres& postgres) {
    if (postgres.integer({"SELECT count(*) FROM pg_tables WHERE schemaname = 'loadline' AND tablename = "
                          "'schema_version'"}) == 0)
        return 0;
    std::int64_t version = 0;
    std::int64_t needed = 0;
    postgres.each_row({"SELECT version, compatible_from FROM loadline.schema_version"},
                      [&](const SqlRow& row) {
                          version = row.integer("version");
                          needed = row.integer("compatible_from");
                      });
    if (needed <= std::ssize(fleet_upgrades)) return version;
    throw RunError(
        Code::store_failed,
        fmt::format("the fleet's store has schema version {}, and this loadline knows {}; upgrade loadline",
                    version, fleet_upgrades.size()));
}

void prepare_fleet(Postgres& postgres) {
    postgres.begin();
    if (postgres.integer({"SELECT (current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII'))::int"}) ==
        0) {
        throw RunError(
            Code::store_failed,
            "the fleet's database cannot hold every name; make one with: createdb -E UTF8 -T template0");
    }
    if (fleet_version(postgres) < std::ssize(fleet_upgrades)) {
        // New keys and indexes take as long as reading all that is stored.
        postgres.lift_time_limit();
        lock_fleet(postgres, FleetLock::alone);
        // Another appliance may have done the work meanwhile.
        for (auto version = static_cast<std::size_t>(fleet_version(postgres));
             version < fleet_upgrades.size(); ++version)
            postgres.run_script(std::string{fleet_upgrades.at(version)()});
    }
    postgres.run_script("COMMIT");
}

}  // namespace loadline
