#include "control/history/fleet/fleet_copier.hpp"

#include <list>

#include <fmt/core.h>

#include "control/history/fleet/fleet_history.hpp"
#include "control/report/long_term.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/fleet_member.hpp"
#include "tests/support/history.hpp"
#include "tests/support/postgres_server.hpp"

namespace loadline::testing {
namespace {

// Over five weeks, with ties in time, and names that sort otherwise by a locale.
std::vector<Result> varied_results(const std::string& appliance = "edge") {
    const std::array names{"a b", "Ab", "ab", "\u00c4x", "'; --", "<b>\\", "_z"};
    std::vector<Result> results;
    for (std::size_t index = 0; index < 700; ++index) {
        const auto step = static_cast<int>(index / 14);
        const double mbps = static_cast<double>(index * 37 % 101) / (index % 7 < 3 ? 1.3 : 0.7) + 1;
        CapacityResult result = subscriber_result(names.at(index % 7), names.at(index % 3),
                                                  step * (17h + 1us), mbps, index % 11 == 0);
        result.phases.push_back(result.phases[0]);
        result.phases[1].maximum->ip_mbps = mbps / 3;
        result.phases[1].delay.histogram = {{0, 900}, {mbps * 1e-4, 100}};
        result.ignore = index % 31 == 0;
        if (index % 13 == 0) result.subscription.reset();
        if (index % 97 == 0) result = {{.target = "at ab", .start_time = result.start_time}};
        if (index % 97 == 0) result.fail({Code::no_response, "silence"});
        result.appliance = appliance;
        results.emplace_back(result);
    }
    return results;
}

}  // namespace

TEST_CASE("both stores give the same reports, lists and results", "[real-time]") {
    const PostgresServer server;
    Member edge{server, "edge"};
    edge.folder.write("results.db", content_of(source("tests/compatibility/releases/fb79489/results.db")));
    edge.store().add(varied_results());
    edge.copy_all();
    const History local = edge.store().history();
    const History fleet = fleet_history(server.url);
    REQUIRE(local.report({}).under_plan.size() >= 3);
    for (const ReportSettings& settings :
         {ReportSettings{},
          {.from = history_start + 17h + 1us, .to = history_start + 340h + 20us, .objective = Rate::mbps(50)},
          {.subscriber = "'; --"},
          {.group = "Ab", .plan_threshold = 0.5, .plan_tests = 1},
          {.appliance = "edge", .under_plan = true},
          {.target = "at ab"},
          {.appliance = "other"}}) {
        CHECK(render(fleet.report(settings), Format::json) == render(local.report(settings), Format::json));
    }
    CHECK(plan_figures(fleet, {}, 6h).periods.size() == plan_figures(local, {}, 6h).periods.size());
    for (const char* part : {"B", "\u00c4"})
        CHECK(fleet.find_subscribers(part, {}, 9) == local.find_subscribers(part, {}, 9));

    ResultFilter filter{.limit = 100, .order = ResultFilter::Order::started};
    const std::vector<ResultSummary> own = local.list({.limit = 1000, .order = filter.order});
    std::vector<ResultSummary> copies;
    for (auto page = fleet.list(filter); !page.empty(); page = fleet.list(filter)) {
        copies.insert(copies.end(), page.begin(), page.end());
        filter.before = page.back().id;
    }
    REQUIRE(copies.size() == 708);
    for (std::size_t index = 0; index < copies.size(); index += 7)
        CHECK(result_json(fleet.find(copies[index].id).value()) ==
              result_json(local.find(own[index].id).value()));
    CHECK(fleet_appliances(fleet).at(0).last_result == own[0].start_time);
    CHECK(server.sql("SELECT count(DISTINCT tableoid) FROM loadline.results") == "7");
}

TEST_CASE("a result arrives once, whichever store goes back to a backup", "[real-time]") {
    const PostgresServer server;
    Member edge{server, "edge"};
    edge.store().add(bulky_results(10));
    edge.stop();
    const std::string backup = content_of(edge.settings.path);
    edge.store().add(bulky_results(10, 10));
    edge.copy_all();
    edge.stop();
    CHECK(rows_in(server) == "20|20|20");

    // The IDs 11 to 20 now go to other results.
    edge.folder.write("results.db", backup);
    edge.store().add(bulky_results(15, 20));
    edge.copy_all();
    edge.stop();
    CHECK(rows_in(server) == "35|35|35");

    static_cast<void>(server.sql("DROP SCHEMA loadline CASCADE"));
    edge.copy_all();
    CHECK(rows_in(server) == "25|25|25");

    // As a failover behind a pooler would have it, with no break in the connection.
    static_cast<void>(
        server.sql(R"(BEGIN; SET search_path = loadline; DELETE FROM results WHERE local_id > 20;
        DELETE FROM samples WHERE result_id NOT IN (SELECT id FROM results);
        DELETE FROM documents WHERE result_id NOT IN (SELECT id FROM results);
        UPDATE appliances SET copied_id = 20, copied_uid = (SELECT uid FROM results WHERE local_id = 20); COMMIT)"));
    edge.store().add(bulky_results(1, 50));
    CHECK(eventually(20s, [&] { return rows_in(server) == "26|26|26"; }));

    edge.stop();
    edge.settings.appliance = "renamed";
    edge.copy_all();
    CHECK(rows_in(server) == "26|26|26");

    // Text that PostgreSQL would refuse must not stop the results behind it.
    CapacityResult odd = past_result(std::string(5000, '\xE9'), 0h, 1);
    odd.note = std::string{"a\0b\xFF", 4};
    edge.store().add(std::vector<Result>{odd, odd});
    CHECK(edge.catches_up());
    CHECK(rows_in(server) == "28|28|28");

    Member namesake{server, "renamed"};
    namesake.store().add(bulky_results(2, 60));
    namesake.copy_all();
    edge.store().add(bulky_results(1, 70));
    CHECK(edge.catches_up());
    CHECK(rows_in(server) == "31|31|31");
    CHECK(eventually(10s, [&] { return contains(edge.last_logged(), "also named renamed"); }));
}

TEST_CASE("appliances that start together, or are of other releases, do the store no harm", "[real-time]") {
    const PostgresServer server;
    std::list<Member> members;
    for (const std::string name : {"a", "b", "c", "d", "e", "f", "g", "h"})
        members.emplace_back(server, name).store().add(varied_results(name));
    for (Member& member : members) member.start();
    for (Member& member : members) {
        CHECK(member.catches_up());
        CHECK(member.copier->counts().failures == 0);
    }
    CHECK(server.sql("SELECT count(*), count(DISTINCT appliance) FROM loadline.results") == "5600|8");

    members.erase(std::next(members.begin()), members.end());
    Member& edge = members.front();
    static_cast<void>(server.sql(
        "ALTER TABLE loadline.results ADD later text; UPDATE loadline.schema_version SET version = 2"));
    edge.store().add(std::vector<Result>{past_result("a", 2000h, 1)});
    edge.stop();
    edge.copy_all();
    CHECK(server.sql("SELECT version FROM loadline.schema_version") == "2");

    static_cast<void>(server.sql("UPDATE loadline.schema_version SET compatible_from = 3"));
    edge.store().add(bulky_results(3));
    CHECK(eventually(10s, [&] { return contains(edge.last_logged(), "upgrade loadline"); }));
    CHECK(eventually(10s, [&] { return edge.copier->counts().waiting == 3; }));
    CHECK(server.sql("SELECT count(*) FROM loadline.results") == "5601");
    CHECK_THROWS_WITH(fleet_history(server.url), Contains("upgrade loadline"));
}

TEST_CASE("a subscriber who is forgotten goes from the fleet's store and from every appliance",
          "[real-time]") {
    const PostgresServer server;
    const auto results = [](Duration time) {
        return std::vector<Result>{subscriber_result("Ottoline", "g", time, 1),
                                   subscriber_result("Kept", "g", time, 1),
                                   past_result("198.18.7.1", time, 1), past_result("198.18.8.1", time, 1)};
    };
    std::list<Member> members;
    for (const char* name : {"here", "there", "away"}) {
        Member& member = members.emplace_back(server, name);
        member.store().add(results(static_cast<int>(members.size()) * 1min));
        member.copy_all();
    }
    Member& away = members.back();
    away.stop();
    away.store().add(results(1h));
    away.store().add(
        std::vector<Result>{past_result("198.18.7.129", 2h, 1)});  // an address that only it has seen
    away.store().add(std::vector<Result>{subscriber_result("Ottoline", "g", 50 * 365 * 24h, 1)});

    CHECK(Process{program() + " forget --subscriber Kept --subscriber Ottoline --fleet-store " + server.url}
              .wait() == 2);
    const std::string table = away.folder.write("s.csv", "198.18.7.0/24,Ottoline,,\n198.18.8.0/24,Kept,,\n");
    CHECK_THAT(
        shell(fmt::format("{} forget --subscriber Ottoline --subscribers {} --store {} --fleet-store '{}'",
                          program(), table, members.front().settings.path, server.url)),
        Contains("Deleted 2 result(s) from /") && Contains("Deleted 6 result(s) from the fleet's"));
    away.copy_all();
    CHECK(rows_in(server) == "8|8|8");
    for (Member& member : members) {
        CAPTURE(member.settings.appliance);
        const auto is_clean = [&] {
            const std::string files =
                content_of(member.settings.path) + content_of(member.settings.path + "-wal");
            return !contains(files, "Ottoline") && !contains(files, "198.18.7.1") && contains(files, "Kept");
        };
        CHECK(eventually(20s, is_clean));
    }
    CHECK_THAT(shell("pg_dump '" + server.url + "'"),
               !Contains("Ottoline") && !Contains("198.18.7.1") && Contains("Kept"));

    // A standby takes over that has not heard of it.
    static_cast<void>(server.sql(R"(BEGIN; SET search_path = loadline; DELETE FROM forgotten;
        UPDATE results SET subscriber = 'Ottoline' WHERE id = (SELECT min(id) FROM results WHERE subscriber = 'Kept'); COMMIT)"));
    CHECK(eventually(20s, [&] { return rows_in(server) == "7|7|7"; }));
    CHECK(server.sql("SELECT count(DISTINCT digest) FROM loadline.forgotten") == "2");

    // Someone who comes back under the name has results again.
    away.store().add(results(WallTime{std::chrono::system_clock::now()} - history_start));
    CHECK(away.catches_up());
    CHECK(rows_in(server) == "11|11|11");
}

}  // namespace loadline::testing
