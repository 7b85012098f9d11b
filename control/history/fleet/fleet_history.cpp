#include "control/history/fleet/fleet_history.hpp"

#include "control/history/fleet/fleet_schema.hpp"

namespace loadline {

namespace {

// Presents version 1 of the schema as the current one, with no change to the database.
class FirstSchema final : public SqlSource {
public:
    explicit FirstSchema(std::shared_ptr<Postgres> postgres) : postgres_(std::move(postgres)) {}
    [[nodiscard]] const Dialect& dialect() const override { return postgres_->dialect(); }
    void each_row(const Query& query, const Visit& visit) override {
        postgres_->each_row(
            {"WITH results AS NOT MATERIALIZED (SELECT *, NULL::text AS figure, NULL::text AS checks, "
             "NULL::text AS labels, NULL::text COLLATE \"C\" AS subscriber_name, "
             "NULL::text AS down_validity, NULL::text AS up_validity FROM loadline.results) SELECT * FROM (" +
                 query.text + ") own",
             query.values},
            visit);
    }

private:
    std::shared_ptr<Postgres> postgres_;
};

}  // namespace

History fleet_history(const std::string& url, const std::stop_token& stop) {
    const auto postgres = std::make_shared<Postgres>(url, Postgres::Use::read, stop);
    postgres->begin("ISOLATION LEVEL REPEATABLE READ READ ONLY");
    const std::int64_t version = fleet_version(*postgres);
    if (version == 0) {
        throw RunError(
            Code::store_failed,
            "no appliance has reported to this database; check its name, or start one with --fleet-store");
    }
    return version == 1 ? History{std::make_shared<FirstSchema>(postgres), INT64_MAX} : History{postgres};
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
