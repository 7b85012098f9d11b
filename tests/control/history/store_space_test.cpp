#include "control/history/store_space.hpp"

#include "control/history/store_writer.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/small_disk.hpp"

namespace loadline::testing {

TEST_CASE("a store that has filled its disk gives the space back, and drops nothing meanwhile", "[kernel]") {
    const SmallDisk disk{24};
    const std::string path = disk.folder / "results.db";
    Store store{path, Store::Access::serve};
    tidy_fully(store, {});
    std::size_t stored = 0;
    const auto fill_up = [&] {
        for (;;) stored += store.add(bulky_results(100, stored)).size();
    };
    CHECK_THROWS_WITH(fill_up(), Contains("free space"));
    disk.fill();
    REQUIRE(stored > 2000);
    REQUIRE(std::filesystem::space(path).available == 0);

    StoreWriter writer{store, {.retention = 36500 * 24h, .max_results = 300}, {[](const std::string&) {}}};
    for (Result& result : bulky_results(200, stored)) writer.add(std::move(result));
    CHECK(eventually(
        60s, [&] { return writer.counts().stored == 200 && std::filesystem::file_size(path) < 2 << 20; }));
    CHECK(writer.counts().dropped == 0);
    CHECK(eventually(10s, [&] { return store.history().report({}).results == 300; }));
}

TEST_CASE("on a disk that stays full, new results take the place of no more old ones than they need",
          "[kernel]") {
    const SmallDisk disk{48};
    Store store{disk.folder / "results.db", Store::Access::serve};
    store.add(bulky_results(7000));
    REQUIRE(store.erase_log());
    tidy_fully(store, {});
    disk.fill();
    StoreWriter writer{store, {}, {[](const std::string&) {}}};
    const auto deleted = [&] {
        return writer.counts().deleted.at(static_cast<std::size_t>(Deletion::disk_full));
    };
    for (Result& result : bulky_results(3000, 7000)) writer.add(std::move(result));
    REQUIRE(eventually(20s, [&] { return writer.counts().failures > 2; }));
    CHECK(deleted() == 0);
    for (Result& result : bulky_results(3000, 10'000)) writer.add(std::move(result));
    CHECK(eventually(90s, [&] { return writer.counts().stored == 6000; }));
    CHECK((deleted() > 1000 && deleted() < 6500));
    CHECK(store.history().report({}).results == 13'000 - deleted());
}

TEST_CASE("refusals go before any result") {
    Store store{"", Store::Access::write};
    store.add(bulky_results(5));
    CapacityResult refusal{{.role = Role::server, .start_time = to_string(history_start + 1h)}};
    refusal.fail({Code::server_busy, "no room"});
    for (int count = 0; count < 15; ++count) {
        store.add(std::vector<Result>{refusal});
        tidy_fully(store, {.most = 10});
    }
    CHECK(store.history().list({}).size() == 10);
    CHECK(store.history().list({.status = Ending::complete}).size() == 5);
}

TEST_CASE("a store of the first release shrinks too") {
    const TemporaryFolder folder;
    const std::string path =
        folder.write("results.db", content_of(source("tests/compatibility/releases/fb79489/results.db")));
    Store store{path, Store::Access::write};
    store.add(bulky_results(600));
    REQUIRE(store.erase_log());
    const std::uintmax_t before = std::filesystem::file_size(path);
    tidy_fully(store, {.most = 10});
    CHECK(std::filesystem::file_size(path) < before / 10);
    CHECK(store.history().report({}).results == 10);
}

TEST_CASE("a store of the first release is upgraded on a disk with no room for its indexes", "[kernel]") {
    const SmallDisk disk{32};
    const std::string path = disk.folder.write(
        "results.db", content_of(source("tests/compatibility/releases/fb79489/results.db")));
    // Its second result is a lower bound, which that release did not mark.
    Database{path, Database::Mode::write, 1s}.run_script(R"(
        WITH RECURSIVE n(i) AS (SELECT 9 UNION ALL SELECT i + 1 FROM n WHERE i < 30000)
        INSERT INTO results(id, time_s, target, verdict, ignored, warnings) SELECT i, 1790000000 + i, hex(randomblob(20)), '', 0, 0 FROM n)");
    disk.folder.write("room", std::string(400'000, 'x'));
    disk.fill();
    std::filesystem::remove(disk.folder / "room");

    Store store{path, Store::Access::serve};
    CHECK(store.add(bulky_results(1)).at(0) == 30'001);
    CHECK(store.history().report({}).aggregates.at(0).lower_bounds == 1);
    tidy_fully(store, {});
    CHECK(store.is_up_to_date());
    CHECK(store.history().list({.before = 3}).at(0).down_lower_bound);
    disk.empty();
    tidy_fully(store, {});
    CHECK(Database{path, Database::Mode::read, 1s}.integer(
              "SELECT count(*) FROM sqlite_schema WHERE name LIKE 'results_by_%'") == 5);
}

TEST_CASE("results that wait for the fleet's store are kept beyond any limit") {
    Store store{"", Store::Access::write};
    store.add(bulky_results(10));
    tidy_fully(store, {.oldest = history_start + 24h, .most = 1, .last_deletable = 4});
    CHECK(store.history().list({}).back().id == 5);
}

}  // namespace loadline::testing
