// Whole appliances and a real PostgreSQL.
#include <random>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/postgres_server.hpp"
#include "tests/support/served_api.hpp"

namespace loadline::testing {
namespace {

// One schedule at a time has the link, and each of the others stores that it was skipped: 100 results a
// second.
std::string busy_schedules() {
    std::string yaml =
        "defaults: &brief {every: 1s, duration: 200ms, sub_interval: 100ms, direction: down}\nschedules:\n";
    for (int number = 0; number < 100; ++number)
        yaml += fmt::format("  - {{<<: *brief, name: line {}}}\n", number);
    return yaml;
}

std::string member_flags(const TemporaryFolder& folder, const std::string& name, const std::string& url) {
    return fmt::format("--link rate=2M --appliance {} --store {} --fleet-store '{}' ", name,
                       folder / (name + ".db"), url);
}

}  // namespace

TEST_CASE("every stored result arrives once, whatever is killed and whenever") {
    PostgresServer server;
    const TemporaryFolder folder;
    const std::string busy = "--config " + folder.write("busy.yaml", busy_schedules());
    std::array<std::optional<ServedApi>, 3> appliances;
    const auto restart = [&](std::size_t index, const std::string& flags) {
        if (appliances.at(index)) appliances.at(index)->process.signal(SIGKILL);
        appliances.at(index).emplace(member_flags(folder, std::to_string(index), server.url) + flags);
    };
    // A backlog keeps a copy under way for the first kills to fall into.
    for (std::size_t index = 0; index < appliances.size(); ++index) {
        const auto recent =
            static_cast<std::size_t>((WallTime{std::chrono::system_clock::now()} - history_start) / 1min) -
            4000;
        std::vector<Result> backlog = bulky_results(3000, recent);
        for (Result& result : backlog) head_of(result).appliance = std::to_string(index);
        Store{folder / fmt::format("{}.db", index), Store::Access::write}.add(backlog);
    }
    for (std::size_t index = 0; index < appliances.size(); ++index) restart(index, busy);
    const unsigned seed = std::random_device{}();
    CAPTURE(seed);
    std::mt19937 dice{seed};
    for (int kill = 0; kill < 24; ++kill) {
        std::this_thread::sleep_for(dice() % 400 * 1ms);
        if (kill % 6 != 1) {
            restart(dice() % appliances.size(), busy);
            continue;
        }
        server.kill();
        server.start();
    }
    for (std::size_t index = 0; index < appliances.size(); ++index) {
        restart(index, "");
        const std::string stored = shell(fmt::format(
            "sqlite3 -cmd '.timeout 9000' {} 'SELECT id, start_time, target FROM results ORDER BY id'",
            folder / fmt::format("{}.db", index)));
        REQUIRE(std::ranges::count(stored, '\n') > 3100);
        const auto copied = [&] {
            return server.sql(fmt::format(
                       R"(SELECT local_id, to_char(start_time AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), target
                          FROM loadline.results JOIN loadline.documents USING (start_time)
                          WHERE result_id = id AND appliance = '{}' ORDER BY local_id)",
                       index)) +
                   "\n";
        };
        CHECK(eventually(30s, [&] { return copied() == stored; }));
    }
}

TEST_CASE("results wait through an outage, and follow within 10 s of its end") {
    PostgresServer server;
    const TemporaryFolder folder;
    // Its limit would delete all but the last of them.
    const ServedApi api{member_flags(folder, "edge", server.url) + "--max-results 1 --config " +
                        folder.write("a.yaml", busy_schedules())};
    api.process.wait_for("copying results");
    const bool hangs = GENERATE(false, true);
    if (hangs) server.signal(SIGSTOP);
    if (!hangs) server.kill();
    const Process reader{"curl -s --noproxy '*' -Z --parallel-immediate '" + api.url +
                         "/api/v1/fleet/results?limit=[1-8]'"};
    REQUIRE(eventually(30s, [&] {
        return api.metric("loadline_fleet_connected") == 0 &&
               api.metric("loadline_fleet_waiting_results") > 200;
    }));
    CHECK(api.call("/api/v1/results", "--max-time 3").status == 200);
    const double stored = api.metric("loadline_store_results_total").value();

    if (hangs) server.signal(SIGCONT);
    if (!hangs) server.start();
    const std::string count =
        fmt::format("SELECT count(*) FROM loadline.results WHERE local_id <= {}", stored);
    CHECK(eventually(10s, [&] { return std::stod(server.sql(count)) == stored; }));
    api.process.wait_for("takes results again");
}

TEST_CASE("requests that no one waits for any more give their threads back") {
    const PostgresServer server;
    const TemporaryFolder folder;
    const ServedApi api{member_flags(folder, "edge", server.url)};
    api.process.wait_for("copying results");
    const Process locker{
        "psql -X '" + server.url +
        "' -c BEGIN -c 'LOCK loadline.results' -c '\\! echo locked' -c 'SELECT pg_sleep(90)'"};
    locker.wait_for("locked");
    Process{"curl -s --noproxy '*' --max-time 1 -Z --parallel-immediate '" + api.url +
            "/api/v1/fleet/results?limit=[1-4]'"}
        .wait();
    CHECK(api.call("/api/v1/fleet", "--max-time 20").status == 200);
}

TEST_CASE("libpq's ways to give a password and TLS work, and no password shows") {
    PostgresServer server;
    const TemporaryFolder folder;
    static_cast<void>(server.sql(
        "CREATE ROLE edge LOGIN PASSWORD 'hunter2'; CREATE DATABASE fleet OWNER edge; CHECKPOINT"));
    shell(
        fmt::format("env -C {} {}openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout "
                    "server.key -out server.crt",
                    server.folder / "data", PostgresServer::as_owner()));
    server.folder.write("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 scram-sha-256\n");
    // A port that was just free.
    const std::string port =
        ServedApi{"--link rate=1M"}.url.substr(std::string_view{"http://127.0.0.1:"}.size());
    server.kill();
    server.start("-c ssl=on -c listen_addresses=127.0.0.1 -p " + port);
    const std::string place = fmt::format("127.0.0.1:{}/fleet?sslmode=verify-full&sslrootcert={}", port,
                                          server.folder / "data/server.crt");

    const auto shown_by = [&](const std::string& password, const char* awaited) {
        const ServedApi api{member_flags(folder, "edge", "postgresql://edge:" + password + "@" + place) +
                            "--format json"};
        CHECK(
            api.post("/api/v1/tests", R"({"direction": "up", "duration": "100ms", "sub_interval": "100ms"})")
                .status == 201);
        api.wait_until("/api/v1/tests/1", ".result_id != null");
        api.process.wait_for(awaited);
        std::string shown = api.post("/api/v1/config/reload", "{}").body;
        for (const char* path : {"/metrics", "/api/v1/results/1", "/api/v1/fleet", "/api/v1/fleet/results",
                                 "/api/v1/openapi.json"})
            shown += api.call(path).body;
        return shown + api.process.output() + api.process.errors();
    };
    CHECK_THAT(shown_by("hunter3", "password authentication failed"), !Contains("hunter"));
    CHECK_THAT(shown_by("hunter2", "copying results"), !Contains("hunter"));

    const std::string report = program() + " report --fleet-store ";
    const std::string file = folder.write("pgpass", "*:*:*:edge:hunter2\n");
    shell("chmod 600 " + file);
    const std::string services =
        folder.write("services", "[fleet]\nhost=127.0.0.1\nport=" + port +
                                     "\nuser=edge\npassword=hunter2\ndbname=fleet\n");
    for (const std::string& command :
         {"PGPASSWORD=hunter2 " + report + "'postgresql://edge@" + place + "'",
          "PGPASSFILE=" + file + " " + report + "'postgresql://edge@" + place + "'",
          "PGSERVICEFILE=" + services + " " + report + "service=fleet"})
        CHECK_THAT(shell("env " + command), StartsWith("2 results"));

    const std::string url = "'postgresql://edge:hunter2@" + place;
    const std::string yaml = folder.write("a.yaml", "history: {fleet_store: " + url + "'}");
    for (const std::string& words :
         {"report --fleet-store " + url + "&sslmode=disable'", "report --format json --store " + url + "'",
          "report " + url + "'", "check " + yaml, "bug-report --config " + yaml}) {
        Process process{program() + " " + words};
        process.wait();
        CHECK_THAT(process.output() + process.errors(), Contains("loadline") && !Contains("hunter"));
    }
}

TEST_CASE("a browser goes from the fleet to a subscriber and on to a result, and names stay text") {
    const PostgresServer server;
    const TemporaryFolder folder;
    const char* screenshots = std::getenv("SCREENSHOTS");
    const ServedApi api{member_flags(folder, "edge", server.url)};
    api.process.wait_for("copying results");
    Process browser{fmt::format("/usr/bin/python3 -B {} {} {} {}", source("tests/end_to_end/drive_fleet.py"),
                                api.url, folder / "", screenshots != nullptr ? screenshots : folder / "")};
    browser.wait_for("empty:", 120s);

    const Duration now = WallTime{std::chrono::system_clock::now()} - history_start;
    const std::string odd = "<img src=x onerror=alert(1)> 100% & Co/#1";
    std::vector<Result> results;
    for (int line = 0; line < 400; ++line) {
        for (int day = 0; day < 14; ++day) {
            const double mbps =
                line == 0 ? 3 + day % 3 : 97 - line % 8 * (day % 5) - (line % 13 == 0 ? 30 : 0);
            CapacityResult result = subscriber_result(line == 0 ? odd : fmt::format("Line {}", line),
                                                      fmt::format("<i>area {}", line % 8),
                                                      now - day * 12h - line * 1min, mbps, day == 3);
            result.appliance = fmt::format("<b>edge {}", line % 3);
            results.emplace_back(std::move(result));
        }
    }
    Store{folder / "edge.db", Store::Access::write}.add(results);
    REQUIRE(eventually(60s, [&] { return server.sql("SELECT count(*) FROM loadline.results") == "5600"; }));
    static_cast<void>(
        server.sql("INSERT INTO loadline.appliances VALUES ('<b>edge 1', 'loadline', now() - interval '3 h', "
                   "NULL, 12, '1 day', 0)"));
    folder.write("filled", "");

    const int status = browser.wait(180s);
    CAPTURE(browser.errors());
    CHECK(status == 0);
    CHECK_THAT(browser.output(),
               Contains("empty: None has stayed under plan") && Contains("worst: " + odd) &&
                   Contains("silent: <b>edge 1 3 h ago") && Contains("history: " + odd + " 14") &&
                   Contains("result: " + odd + " (<i>area 0): down 3.0% of 100") && Contains("markup: 0"));
}

}  // namespace loadline::testing
