// A server among the things that go wrong on a host: full disks, wrong permissions, and a stuck control
// lcore.
#include <sys/ptrace.h>
#include <sys/un.h>
#include <sys/wait.h>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/raw_http.hpp"
#include "tests/support/served_api.hpp"
#include "tests/support/small_disk.hpp"

namespace loadline::testing {
namespace {

constexpr const char* short_test =
    R"({"direction": "down", "duration": "500ms", "sub_interval": "100ms", "timeout": "5s"})";

pid_t thread_named(const Process& process, const std::string& name) {
    for (const auto& task : std::filesystem::directory_iterator{fmt::format("/proc/{}/task", process.id())}) {
        if (contains(content_of(task.path() / "comm"), name)) return std::stoi(task.path().filename());
    }
    throw std::runtime_error("no thread is named " + name);
}

}  // namespace

TEST_CASE("a server whose disk is full at its start serves, and stores later", "[kernel]") {
    const SmallDisk disk{8};
    const std::string path = disk.folder / "results.db";
    const int released_results = GENERATE(0, 8);
    if (released_results != 0)
        disk.folder.write("results.db",
                          content_of(source("tests/compatibility/releases/fb79489/results.db")));
    disk.fill();
    const ServedApi api{"--link rate=10M --retention 36500d --store " + path};
    CHECK(api.post("/api/v1/tests", short_test).status == 201);
    CHECK(eventually(30s, [&] { return api.metric("loadline_store_waiting_results") == 1; }));
    api.process.wait_for("results wait in memory");
    disk.empty();
    api.wait_until("/api/v1/results", fmt::format(".results | length == {}", released_results + 1));
}

TEST_CASE("a store that the user cannot write stops a server, and gives a report", "[kernel]") {
    const Unprivileged nobody;
    const TemporaryFolder folder;
    const std::string path = folder / "results.db";
    std::optional<Store> writer{std::in_place, path, Store::Access::write};
    writer->add(bulky_results(3));
    SECTION("that was closed") {
        writer.reset();
    }
    SECTION("that is open") {}
    SECTION("that was copied with its log") {
        const std::array files{content_of(path), content_of(path + "-wal")};
        writer.reset();
        folder.write("results.db", files[0]);
        folder.write("results.db-wal", files[1]);
    }
    SECTION("in a folder of its own") {
        writer.reset();
        shell("chown nobody " + folder / "");
    }
    SECTION("since its folder is not its own") {
        writer.reset();
        shell("chown nobody " + path);
    }
    shell("chmod -R a+rX " + folder / "");
    CHECK_THAT(shell(nobody.program() + " report --store " + path), Contains("3 results"));
    Process server{nobody.program() + " serve --link rate=10M --listen off --store " + path};
    CHECK(server.wait(10s) == 2);
    CHECK_THAT(server.errors(), Contains("the store " + path + " cannot be"));
}

TEST_CASE("systemd hears of readiness, and its watchdog is fed only while the control lcore runs",
          "[kernel]") {
    const TemporaryFolder folder;
    const Descriptor systemd{socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    sockaddr_un address{.sun_family = AF_UNIX};
    (folder / "notify").copy(address.sun_path, sizeof address.sun_path - 1);
    REQUIRE(bind(systemd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
    const auto hears = [&](std::string_view message, Duration patience) {
        return eventually(patience, [&] {
            std::array<char, 64> text{};
            return recv(systemd.get(), text.data(), text.size() - 1, 0) > 0 && text.data() == message;
        });
    };
    ServedApi api{"--link rate=10M --subscribers " + folder.write("s.csv", "198.18.0.1,a,100,,"),
                  "env WATCHDOG_USEC=800000 NOTIFY_SOCKET=" + folder / "notify "};
    CHECK(hears("READY=1", 10s));
    // A bad file of subscribers stops only a server that someone has just started by hand.
    CHECK(api.metric("loadline_subscribers_refused") == 1);
    CHECK(Process{program() + " serve --link rate=10M --listen off --subscribers " + folder / "s.csv"}.wait(
              10s) == 2);
    CHECK(hears("WATCHDOG=1", 10s));

    const pid_t control = thread_named(api.process, "control");
    REQUIRE(ptrace(PTRACE_SEIZE, control, nullptr, nullptr) == 0);
    REQUIRE(ptrace(PTRACE_INTERRUPT, control, nullptr, nullptr) == 0);
    REQUIRE(waitpid(control, nullptr, __WALL) == control);
    static_cast<void>(hears("what is under way", 500ms));
    CHECK_FALSE(hears("WATCHDOG=1", 1500ms));
    REQUIRE(ptrace(PTRACE_DETACH, control, nullptr, nullptr) == 0);
    CHECK(hears("WATCHDOG=1", 10s));
    api.process.signal(SIGTERM);
    CHECK(hears("STOPPING=1", 10s));
    CHECK(api.process.wait() == 0);
}

TEST_CASE("a reload of subscribers drops no test, and a bad file leaves the old table in force") {
    const TemporaryFolder folder;
    const ServedApi api{"--link rate=10M,buffer=50ms --appliance edge --subscribers " +
                        folder.write("s.csv", "198.18.1.0/24,first,20M,1M,a\n")};
    const auto subscription_in = [&](int id) {
        api.wait_until(fmt::format("/api/v1/tests/{}", id), ".result_id != null");
        return api.query(fmt::format("/api/v1/results/{}", id),
                         "[.status, .appliance, .subscription.name, .subscription.down.plan_mbps + 0]");
    };
    CHECK(api.post("/api/v1/tests", short_test).status == 201);
    const std::string first = R"(["complete","edge","first",20])";
    CHECK(subscription_in(1) == first);

    std::string many = "198.18.1.1,second,40M,1M,b\n";
    for (int row = 0; row < 200'000; ++row)
        many += fmt::format("2001:2:{:x}:{:x}::/64,line {},1G,1G,c\n", row >> 16, row & 0xFFFF, row);
    folder.write("s.csv", many);
    CHECK(api.post("/api/v1/tests", R"({"direction": "down", "duration": "60s", "timeout": "5s"})").status ==
          201);
    api.process.signal(SIGHUP);
    api.process.wait_for("200001 subscriber prefix(es)", 40s);
    CHECK(api.query("/api/v1/tests/2", ".state") == R"("running")");
    CHECK(api.call("/api/v1/tests/2", "-X DELETE").status == 200);
    CHECK(subscription_in(2) == R"(["interrupted","edge","second",40])");

    folder.write("s.csv", "198.18.1.1,third,40M,1M,b\n198.18.1.2,fourth,40,1M,b\n");
    CHECK_THAT(api.post("/api/v1/config/reload", "{}").body, Contains("s.csv:2: '40' has no unit"));
    CHECK(api.post("/api/v1/tests", short_test).status == 201);
    CHECK(subscription_in(3) == R"(["complete","edge","second",40])");
    CHECK(subscription_in(1) == first);
    CHECK(api.query("/api/v1/results?group=b&appliance=edge", "[.results[].id]") == "[3,2]");
    CHECK(api.query("/api/v1/reports?subscriber=first", ".results") == "1");
}

TEST_CASE("a setting of the stores that would have no effect says so") {
    const TemporaryFolder folder;
    const ServedApi api{"--link rate=10M --fleet-retention 30d --store " + folder / "results.db"};
    CHECK_THAT(api.process.errors(), Contains("--fleet-retention has no effect"));
    Process report{program() + " report --under-plan --waiting-time 1s --store " + folder / "results.db"};
    CHECK(report.wait() == 2);
    CHECK_THAT(report.errors(), Contains("--waiting-time has no effect"));
}

}  // namespace loadline::testing
