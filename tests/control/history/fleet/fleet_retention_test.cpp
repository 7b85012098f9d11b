#include "control/history/fleet/fleet_retention.hpp"

#include <random>

#include <fmt/core.h>

#include "tests/support/fleet_member.hpp"
#include "tests/support/history.hpp"

namespace loadline::testing {

TEST_CASE("whatever the clocks and the flags do, no week goes within its true retention, and the rest do go",
          "[real-time]") {
    const Duration retention = 40 * 24h;
    const TemporaryFolder folder;
    shell("chmod a+rx " + folder / "");
    const auto set_clock = [&](Duration offset) {
        folder.write("next", fmt::format("{:+}", offset / 1s));
        std::filesystem::rename(folder / "next", folder / "clock");
    };
    set_clock(0s);
    const PostgresServer server{
        "-c fsync=off",
        fmt::format(
            "LD_PRELOAD={} FAKETIME_TIMESTAMP_FILE={} FAKETIME_NO_CACHE=1 FAKETIME_DONT_FAKE_MONOTONIC=1",
            "'/usr/$LIB/faketime/libfaketime.so.1'", folder / "clock")};
    Member edge{server, "edge"};
    edge.settings.fleet_retention = retention;
    std::optional<FleetLink> link;
    link.emplace(edge.store(), edge.settings, 0, std::stop_token{});

    std::mt19937 random{7};
    const auto error = [&] {
        return random() % 3 == 0 ? (static_cast<int>(random() % 7) - 3) * 365 * 24h : 0h;
    };
    const Duration today = WallTime{std::chrono::system_clock::now()} - history_start;
    constexpr int days = 120;
    for (int day = 0; day < days; ++day) {
        const Duration time = day * 24h;
        set_clock(time + error());
        edge.store().add(std::vector<Result>{past_result(std::to_string(day), today + time + error(), 1)});
        link->copy(Batch{edge.store().history().source(), link->copied_through(), 10, "edge"}, 0);
        if (random() % 20 == 0) {
            edge.settings.fleet_retention = 24h;
            link.emplace(edge.store(), edge.settings, link->copied_through(), std::stop_token{});
        }
        while (link->drop_expired_week(Instant{time})) {
        }
        REQUIRE(server.sql(fmt::format("SELECT count(*) FROM loadline.results WHERE target::int >= {}",
                                       day - 40)) == std::to_string(std::min(day, 40) + 1));
    }
    CHECK(std::stoi(server.sql("SELECT count(*) FROM loadline.results")) < 80);
}

TEST_CASE("only a command shortens the fleet's retention, and not against a running appliance",
          "[real-time]") {
    const PostgresServer server;
    const std::string command = fmt::format("{} retention --fleet-store '{}' ", program(), server.url);
    Member edge{server, "edge"};
    edge.copy_all();
    Process early{command + "--fleet-retention 30d"};
    CHECK(early.wait() == 2);
    CHECK_THAT(early.errors(), Contains("asked for by edge"));
    edge.stop();
    edge.settings.fleet_retention = 30 * 24h;
    edge.copy_all();
    CHECK_THAT(shell(command), Contains("for 36500 d"));
    CHECK_THAT(shell(command + "--fleet-retention 30d"), Contains("for 30 d"));
}

}  // namespace loadline::testing
