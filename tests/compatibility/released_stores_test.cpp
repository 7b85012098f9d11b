// The stores of a release that knew no validity, as this one reads, upgrades and judges them.
#include <future>
#include <random>
#include <set>

#include "control/history/fleet/fleet_copier.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/history/fleet/fleet_schema.hpp"
#include "control/history/plan_queries.hpp"
#include "control/report/long_term.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/fleet_member.hpp"
#include "tests/support/history.hpp"

namespace loadline::testing {
namespace {

std::string released_file(const std::string& name) {
    return source("tests/compatibility/releases/e13f8ac/" + name);
}

// Both of the subscriber's tests counted as under plan. The boosted one did not keep to its Maximum.
void check_judged(const History& history) {
    const std::vector<Shortfall> lines = shortfalls(history, {.plan_tests = 1});
    REQUIRE(lines.size() == 1);
    CHECK(lines[0].direction == Direction::down);

    std::multiset<Figure> figures;
    for (const ResultSummary& row : history.list({})) {
        figures.insert(row.figure);
        if (row.note == "a,b") CHECK(row.verdict == Verdict::pass);
        if (row.down_lower_bound) CHECK(row.down_validity == Validity::lower_bound);
        CHECK(history.find(row.id));
    }
    CHECK(std::tuple{figures.size(), figures.count(Figure::fixed_rate), figures.count(Figure::duplex)} ==
          std::tuple{11U, 2U, 1U});
    // The duplex test read 40 Mbit/s downstream, which is no longer a capacity.
    const LongTermReport report = history.report({.target = "link down.rate=40M,up.rate=10M"});
    CHECK(report.results == 1);
    CHECK(report.aggregates.at(0).capacity_samples == 0);
}

}  // namespace

TEST_CASE("a release's local store has the present validity, as it is and after its upgrade") {
    const TemporaryFolder folder;
    const std::string path = folder.write("results.db", content_of(released_file("results.db")));
    check_judged(Store{path, Store::Access::read}.history());
    Store upgraded{path, Store::Access::write, "edge"};
    check_judged(upgraded.history());
    tidy_fully(upgraded, {});
    CHECK(Database{path, Database::Mode::read, 1s}.integer(
              "SELECT count(*) FROM results WHERE figure IS NULL") == 0);
    check_judged(upgraded.history());
}

TEST_CASE("a release's fleet store has the present validity, as it is and after its upgrade") {
    const PostgresServer server;
    shell("psql -q -v ON_ERROR_STOP=1 -f " + released_file("fleet.sql") + " '" + server.url + "'");
    check_judged(fleet_history(server.url, {}));

    const TemporaryFolder folder;
    const StoreSettings settings{.path = folder / "results.db",
                                 .appliance = "other",
                                 .fleet_store = server.url,
                                 .fleet_retention = 36500 * 24h};
    Store store{settings.path, Store::Access::serve, settings.appliance};
    const FleetCopier copier{store, settings, [](const std::string& /*line*/) {}};
    REQUIRE(eventually(30s, [&] {
        return copier.counts().is_connected &&
               server.sql("SELECT count(*) FROM loadline.results WHERE figure IS NULL") == "0";
    }));
    check_judged(fleet_history(server.url, {}));
    CHECK(server.sql("SELECT version, compatible_from FROM loadline.schema_version") == "2|1");
}

TEST_CASE("an upgrade of the fleet's store loses nothing, whichever side is killed after any of its steps") {
    PostgresServer server;
    shell("psql -q -v ON_ERROR_STOP=1 -f " + released_file("fleet.sql") + " '" + server.url + "'");
    // Holds the upgrade up after as many of its statements as `stop_after` says.
    static_cast<void>(server.sql(R"(
        CREATE SEQUENCE public.steps; CREATE TABLE public.stop_after AS SELECT 0 AS step;
        CREATE FUNCTION public.hold_up() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('public.steps') = (SELECT step FROM public.stop_after) THEN PERFORM pg_sleep(60); END IF;
        END $$;
        CREATE EVENT TRIGGER hold_up ON ddl_command_end EXECUTE FUNCTION public.hold_up())"));
    const auto content = [&] {
        return shell("pg_dump -n loadline '" + server.url + "' | grep -v '^.\\(un\\)\\?restrict'");
    };
    const std::string before = content();
    const auto upgrade = [&] {
        Postgres postgres{server.url, Postgres::Use::write};
        prepare_fleet(postgres);
    };
    const std::string sleeper = " FROM pg_stat_activity WHERE wait_event = 'PgSleep'";

    std::mt19937 random{Catch::rngSeed()};
    constexpr unsigned steps_in_all = 16;
    for (auto step = 1 + random() % 3; step <= steps_in_all; step += 1 + random() % 4) {
        const bool kills_database = random() % 2 == 0;
        CAPTURE(step, kills_database);
        static_cast<void>(server.sql("SELECT setval('steps', 1, false); UPDATE stop_after SET step = " +
                                     std::to_string(step)));
        auto upgrading = std::async(std::launch::async, upgrade);
        REQUIRE(eventually(30s, [&] { return server.sql("SELECT count(*)" + sleeper) == "1"; }));
        if (kills_database) {
            server.kill();
            server.start();
        } else {
            static_cast<void>(server.sql("SELECT pg_terminate_backend(pid, 30000)" + sleeper));
        }
        CHECK_THROWS_AS(upgrading.get(), RunError);
        REQUIRE(content() == before);
    }
    static_cast<void>(server.sql("DROP EVENT TRIGGER hold_up"));
    upgrade();
    CHECK(server.sql("SELECT version FROM loadline.schema_version") == "2");
    CHECK(fleet_history(server.url, {}).list({}).size() == 11);
}

TEST_CASE("after the upgrade of a release's fleet store, its roles go on, and its weeks have their ages") {
    const PostgresServer server;
    shell("psql -q -v ON_ERROR_STOP=1 -f " + released_file("fleet.sql") + " '" + server.url + "'");
    // The grants are those of that release's manual. The week of 2019 may be of a wrong clock.
    static_cast<void>(server.sql(R"(
        CREATE ROLE "a writer" LOGIN; CREATE ROLE reader LOGIN;
        GRANT USAGE ON SCHEMA loadline TO reader, "a writer";
        GRANT SELECT ON ALL TABLES IN SCHEMA loadline TO reader;
        GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA loadline TO "a writer";
        GRANT USAGE ON SEQUENCE loadline.result_ids TO "a writer";
        GRANT EXECUTE ON FUNCTION loadline.make_week, loadline.drop_expired_week TO "a writer";
        SELECT loadline.make_week(day::timestamptz)
        FROM unnest('{2019-01-08, 2026-12-01, 2026-12-08, 2026-12-15, 2026-12-22}'::date[]) AS day)"));
    Postgres owner{server.url, Postgres::Use::write};
    prepare_fleet(owner);
    CHECK(
        server.sql(
            "SELECT string_agg((-written_s / 604800)::text, ' ' ORDER BY start_time) FROM loadline.weeks") ==
        "0 3 2 1 0 0");

    Member edge{server, "other"};
    edge.settings.fleet_store += "&user=a%20writer";
    edge.store().add(bulky_results(3));
    edge.copy_all();
    CHECK(edge.copier->counts().failures == 0);
    const History read = fleet_history(server.url + "&user=reader");
    CHECK(read.report({.appliance = "other"}).results == 3);
    CHECK(Process{program() + " exclude --target a --reason works --fleet-store '" + server.url +
                  "&user=reader'"}
              .wait() == 3);
}

}  // namespace loadline::testing
