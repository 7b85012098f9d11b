// The commands that look after a history, and a server's own care of it.
#include <fmt/core.h>

#include "tests/support/fleet_member.hpp"
#include "tests/support/history.hpp"
#include "tests/support/served_api.hpp"
#include "tests/support/small_disk.hpp"

namespace loadline::testing {
namespace {

constexpr const char* brief_order =
    R"({"direction": "down", "duration": "500ms", "sub_interval": "100ms", "timeout": "5s"})";

}  // namespace

TEST_CASE("a server whose clock is years ahead deletes nothing, and a backup beside it is whole") {
    const TemporaryFolder folder;
    const std::string path = folder / "results.db";
    Store{path, Store::Access::write}.add(bulky_results(20));
    const ServedApi api{"--link rate=10M --store " + path,
                        "env LD_PRELOAD='/usr/$LIB/faketime/libfaketimeMT.so.1' FAKETIME=+1500d "
                        "FAKETIME_DONT_FAKE_MONOTONIC=1 "};
    CHECK(api.post("/api/v1/tests", brief_order).status == 201);
    api.wait_until("/api/v1/tests/1", ".result_id != null");
    CHECK(api.query("/api/v1/results/21", ".start_time > \"2030\"") == "true");
    std::this_thread::sleep_for(2s);
    const std::string backup = program() + " backup --store " + path + " --output ";
    for (int night = 0; night < 2; ++night) {
        shell(backup + folder / "copy");
        CHECK_THAT(shell(program() + " report --from 2020-01-01 --store " + folder / "copy"),
                   StartsWith("21 results") && Contains("the period starts before the oldest stored result"));
    }
    CHECK(shell("stat -c %a " + folder / "copy") == "600\n");
    CHECK(api.metric(R"(loadline_store_deleted_results_total{reason="retention"})") == 0);
    Store{folder / "other.db", Store::Access::write}.add(bulky_results(1));
    for (const std::string& precious :
         {path, folder / "other.db", folder.write("notes", std::string(5000, 'x'))})
        CHECK(Process{backup + precious}.wait() == 2);
}

TEST_CASE("excluded results are not counted in either store, until that is undone") {
    const PostgresServer server;
    Member edge{server, "edge"};
    const auto add_day = [&](int day) {
        edge.store().add(std::vector<Result>{subscriber_result("Lee", "north", day * 24h, 40)});
    };
    for (int day = 0; day < 4; ++day) add_day(day);
    edge.copy_all();
    const std::string local = " --store " + edge.settings.path;
    const std::string fleet = " --fleet-store '" + server.url + "'";
    const auto check_reports = [&](const std::string& figures) {
        for (const std::string& store : {local, fleet}) {
            CHECK(shell(program() + " report --format json" + store +
                        " | jq -cj '[.results, .excluded, .aggregates[0].phases, .plans[0].under, "
                        "(.under_plan | length), [.exclusions[].reason]]'") == figures);
        }
    };
    const std::string exclude = program() + " exclude" + local + fleet;
    CHECK(Process{exclude + " --results 1"}.wait() == 2);
    const std::string made = shell(exclude + " --reason '<b>works' --from " + to_string(history_start + 60h));
    add_day(4);
    REQUIRE(edge.catches_up());
    check_reports(R"([3,2,3,3,1,["<b>works"]])");
    shell(exclude + " --reason cable --results " +
          server.sql("SELECT id FROM loadline.results WHERE local_id = 2"));
    check_reports(R"([2,3,2,2,0,["<b>works","cable"]])");
    CHECK(edge.store().history().list({}).at(0).excluded);
    CHECK_THAT(shell(exclude), Contains("1 by ID") && Contains("cable"));
    shell(exclude + " " + made.substr(made.find("--undo")));
    check_reports(R"([4,1,4,4,1,["cable"]])");
}

TEST_CASE("forget fails for a name that no one has, or that several have") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::write};
    for (const char* id : {"17", "18"}) {
        CapacityResult result = subscriber_result("J. Smith", "", 0h, 1);
        result.subscription->id = id;
        store.add(std::vector<Result>{result});
    }
    const std::string forget = program() + " forget --store " + folder / "results.db" + " --subscriber ";
    CHECK(Process{forget + "'J. Smyth'"}.wait() == 1);
    CHECK(Process{forget + "'J. Smith'"}.wait() == 2);
    Process by_id{forget + "17"};
    CHECK(by_id.wait() == 0);
    CHECK_THAT(by_id.errors(),
               Contains(fmt::format("(uid {})", getuid())) && Contains("ran forget, which deleted 1"));
    CHECK(store.history().list({}).at(0).subscriber_id == "18");
}

TEST_CASE("forget takes no other subscriber's results unless it is told to") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::write};
    for (const auto& [id, name] : std::vector<std::pair<std::string, std::string>>{{"1001", "1002"},
                                                                                   {"1002", "Bob"},
                                                                                   {"", "Lee"},
                                                                                   {"17", "Lee"},
                                                                                   {"18", "Lee"},
                                                                                   {"19", "Lee"},
                                                                                   {"", "Kim"},
                                                                                   {"20", "Kim"}}) {
        CapacityResult result = subscriber_result(name, "", 0h, 1);
        if (!id.empty()) result.subscription->id = id;
        store.add(std::vector<Result>{result});
    }
    const std::string forget = program() + " forget --store " + folder / "results.db" + " --subscriber ";
    CHECK_THAT(shell(forget + "1001"), Contains("Deleted 1 "));
    CHECK_THAT(shell(forget + "20"), Contains("Deleted 2 "));
    CHECK(Process{forget + "17"}.wait() == 2);
    CHECK_THAT(shell(forget + "17 --namesakes keep"), Contains("Deleted 1 "));
    CHECK_THAT(shell(forget + "18 --namesakes erase"), Contains("Deleted 2 "));
    CHECK(store.history().list({}).size() == 2);
}

TEST_CASE("what root makes in a user's folder is that user's, and an empty store becomes private",
          "[kernel]") {
    const TemporaryFolder folder;
    const std::string path =
        folder.write("results.db", content_of(source("tests/compatibility/releases/e13f8ac/results.db")));
    shell("chown -R nobody " + folder / "");
    shell(program() + " retention --retention 9000d --store " + path);
    shell(program() + " report --store " + path + " --html " + folder / "page");
    shell("install -m 644 -o nobody /dev/null " + folder / "new.db");
    shell(program() + " test --link rate=1M --direction up --duration 1s --store " + folder / "new.db");
    CHECK(shell("stat -c '%U %a' " + folder / "*" + " | sort -u") == "nobody 600\n");
    shell("chmod 1777 " + folder / "");
    shell(program() + " keygen --key-file " + folder / "keys");
    CHECK(shell("stat -c %U " + folder / "keys") == "root\n");
}

TEST_CASE("the last good subscribers outlive an export with only a header, and a restart") {
    const TemporaryFolder folder;
    const std::string flags = "--link rate=10M --store " + folder / "results.db" + " --subscribers " +
                              folder.write("s.csv", "198.18.1.0/24,Lee,20M,1M\n");
    const std::string as_service = "env RUNTIME_DIRECTORY=" + folder / " ";
    std::optional<ServedApi> api{std::in_place, flags, as_service};
    CHECK(Process{as_service + program() + " reload"}.wait() == 0);
    folder.write("s.csv", "prefix,name,down,up\n");
    Process reload{as_service + program() + " reload"};
    CHECK(reload.wait() == 2);
    CHECK_THAT(reload.errors(), Contains("a header and no subscriber"));
    api.emplace(flags);
    CHECK(api->metric("loadline_subscribers_refused") == 1);
    CHECK(api->post("/api/v1/tests", brief_order).status == 201);
    api->wait_until("/api/v1/results", R"(.results[0].subscriber == "Lee")");
}

TEST_CASE("a file that is far too large gets a quick, short refusal") {
    const TemporaryFolder folder;
    shell("truncate -s 3G " + folder / "huge.csv");
    shell("head -c 50000000 /dev/zero | tr '\\0' , >" + folder / "commas.csv");
    std::string sections;
    for (int count = 0; count < 85'000; ++count) sections += fmt::format("s{}: 1\n", count);
    for (const std::string& arguments :
         {"--subscribers " + folder / "huge.csv", "--subscribers " + folder / "commas.csv",
          folder.write("sections.yaml", sections)}) {
        Process check{program() + " check " + arguments};
        CHECK(check.wait(15s) == 2);
        CHECK(check.errors().size() < 10'000);
    }
}

TEST_CASE("a server that ends with results which a full disk kept out does not exit with 0", "[kernel]") {
    const SmallDisk disk{8};
    disk.fill();
    ServedApi api{"--link rate=10M --store " + disk.folder / "results.db"};
    CHECK(api.post("/api/v1/tests", brief_order).status == 201);
    api.process.wait_for("results wait in memory");
    api.process.signal(SIGTERM);
    CHECK(api.process.wait() == 3);
    CHECK_THAT(api.process.errors(), Contains("1 result(s) could not be stored"));
}

TEST_CASE("a service waits for an interface that comes late", "[kernel]") {
    const KernelLab lab;
    const Process server{lab.edge + "env NOTIFY_SOCKET=@nobody-listens " + program() +
                         " serve --no-auth --listen off --device late"};
    server.wait_for("waiting for the host");
    shell(lab.edge +
          "sh -ec 'ip link add late up type veth peer name other; ip link set other up; ip address add "
          "198.19.0.1/24 dev late'");
    CHECK_NOTHROW(server.wait_for("ready on late"));
}

TEST_CASE("a service asks to be started again for an address that comes late", "[kernel]") {
    const KernelLab lab;
    shell(lab.edge +
          "sh -ec 'ip link add late up type veth peer name other; ip link set other up; "
          "ip address add 2001:2:9::1/64 dev late nodad'");
    Process server{lab.edge + "env NOTIFY_SOCKET=@nobody-listens " + program() +
                   " serve --no-auth --listen off --device late"};
    server.wait_for("ready on late");
    shell(lab.edge + "ip address add 2001:2:9::2/64 dev late nodad");
    std::this_thread::sleep_for(2500ms);
    shell(lab.edge + "ip address add 198.19.0.1/24 dev late");
    CHECK(server.wait(20s) == 3);
    CHECK_THAT(server.errors(), Contains("new address 198.19.0.1"));
}

TEST_CASE("4,096 CPEs with one key that start within a second are all answered by a server on sockets",
          "[kernel]") {
    const KernelLab lab;
    shell(lab.home + "ip route add local 198.19.0.0/16 dev lo");
    shell(lab.router + "ip route add 198.19.0.0/16 via 198.18.1.1");
    const Process server{lab.edge + program() + " serve --key k --listen off"};
    server.wait_for("ready");
    CHECK(shell(lab.home + "python3 " + source("tests/end_to_end/many_setups.py") + " 198.18.0.1 k 4096") ==
          "4096 accepted\n");
}

}  // namespace loadline::testing
