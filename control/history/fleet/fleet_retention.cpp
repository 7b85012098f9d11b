#include "control/history/fleet/fleet_retention.hpp"

#include <set>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

// The most that the running time advances in one step. The schema allows this margin, since the step may
// cover time before a week's last result came.
constexpr Duration longest_advance = 24h;

std::set<WallTime> weeks_in(Postgres& postgres) {
    std::set<WallTime> weeks;
    postgres.each_row({"SELECT date_part('epoch', start_time) AS start_s FROM weeks"},
                      [&](const SqlRow& row) { weeks.insert(row.time("start_s")); });
    return weeks;
}

}  // namespace

std::optional<WallTime> FleetRetention::drop_expired_week(Postgres& postgres, Instant now) {
    postgres.begin();
    if (const auto& last = last_reading_) {
        postgres.run({"UPDATE keeping SET running_s = $1 WHERE running_s < $1",
                      {last->second + std::min(now - last->first, longest_advance) / 1s}});
    }
    last_reading_ = {now, postgres.integer({"SELECT running_s FROM keeping"})};
    postgres.run_script("COMMIT");

    postgres.begin();
    std::set<WallTime> gone = weeks_in(postgres);
    const bool has_dropped = postgres.integer({"SELECT drop_expired_week()::int"}) != 0;
    for (const WallTime week : weeks_in(postgres)) gone.erase(week);
    postgres.run_script("COMMIT");
    return has_dropped && !gone.empty() ? std::optional{*gone.rbegin()} : std::nullopt;
}

Duration fleet_retention_of(SqlSource& fleet) {
    Duration retention{};
    fleet.each_row({"SELECT date_part('epoch', retention) AS retention_s FROM keeping"},
                   [&](const SqlRow& row) { retention = row.time("retention_s").time_since_epoch(); });
    return retention;
}

void set_fleet_retention(Postgres& postgres, Duration retention) {
    postgres.begin();
    const Number seconds = to_seconds(retention);
    std::vector<std::string> names;
    postgres.each_row({"SELECT name FROM appliances WHERE retention > make_interval(secs => $1) "
                       "AND last_seen > now() - interval '1 minute' ORDER BY name LIMIT 20",
                       {seconds}},
                      [&](const SqlRow& row) { names.push_back(printable(row.bytes("name"))); });
    if (!names.empty()) {
        throw UsageError(
            fmt::format("a longer retention is asked for by {}; first restart each with --fleet-retention {}",
                        joined(names, ", "), to_string(retention)));
    }
    postgres.run({"UPDATE keeping SET retention = make_interval(secs => $1)", {seconds}});
    postgres.run_script("COMMIT");
}

}  // namespace loadline
