#include "control/history/fleet/fleet_history.hpp"

#include "control/history/fleet/fleet_schema.hpp"

namespace loadline {

History fleet_history(const std::string& url, const std::stop_token& stop) {
    const auto postgres = std::make_shared<Postgres>(url, stop, std::nullopt);
    postgres->begin("ISOLATION LEVEL REPEATABLE READ READ ONLY");
    if (fleet_version(*postgres) == 0) {
        throw RunError(
            Code::store_failed,
            "no appliance has reported to this database; check its name, or start one with --fleet-store");
    }
    return History{postgres};
}

std::vector<ApplianceStatus> fleet_appliances(const History& fleet) {
    std::vector<ApplianceStatus> appliances;
    const Query all{
        "SELECT name, software, date_part('epoch', last_seen) AS seen_s, "
        "date_part('epoch', last_result) AS result_s, waiting FROM appliances ORDER BY name"};
    fleet.source().each_row(all, [&](const SqlRow& row) {
        appliances.push_back({.name = row.text("name"),
                              .software = row.text("software"),
                              .last_seen = to_string(row.time("seen_s")),
                              .waiting = row.count("waiting")});
        if (!row.is_null("result_s")) appliances.back().last_result = to_string(row.time("result_s"));
    });
    return appliances;
}

}  // namespace loadline
