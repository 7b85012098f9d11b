#include "control/history/store_keeper.hpp"

#include <random>

#include "config/text.hpp"
#include "control/history/store_backup.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {
namespace {

constexpr Duration year = 365 * 24h;

// A server's store, with a true time and a clock that may be off it.
struct KeptStore {
    void start(const StoreSettings& settings) {
        keeper.reset();
        store.emplace(path, Store::Access::serve);
        keeper.emplace(*store, settings, [this](const std::string& line) { log += line + "\n"; });
        pass(0s);
    }
    void pass(Duration more) {
        time += more;
        while (
            keeper->take_step({.now = Instant{time + 1h}, .wall = history_start + time + error}).has_more) {
        }
    }
    std::int64_t add() { return store->add(std::vector<Result>{past_result("a", time + error, 1)}).at(0); }
    std::size_t count() { return store->history().list({.limit = 10'000}).size(); }

    const TemporaryFolder folder;
    const std::string path = folder / "results.db";
    Duration time{}, error{};
    std::string log;
    std::optional<Store> store;
    std::optional<StoreKeeper> keeper;
};

}  // namespace

TEST_CASE(
    "whatever the clock and the flags do, no result goes within its true retention, and the rest do go") {
    std::mt19937 random{GENERATE(1U, 2U, 3U)};
    const Duration retention = 700 * 24h;
    KeptStore kept;
    kept.start({.retention = retention});
    std::map<std::int64_t, Duration> stored_at;
    for (int step = 0; step < 150; ++step) {
        if (random() % 3 == 0) kept.error = (static_cast<int>(random() % 11) - 5) * year;
        if (random() % 4 == 0)
            kept.start(random() % 2 == 0 ? StoreSettings{} : StoreSettings{.retention = retention});
        stored_at[kept.add()] = kept.time;
        kept.pass(random() % (40 * 24) * 1h);
        const History history = kept.store->history();
        for (const auto& [id, time] : stored_at) {
            if (kept.time - time <= retention) REQUIRE(history.find(id));
        }
    }
    CHECK(kept.count() < 100);
    CHECK_THAT(kept.log, Contains("result(s) beyond the retention"));
    kept.error = {};
    kept.pass(8 * year);
    kept.pass(retention);
    CHECK(kept.count() == 0);
}

TEST_CASE(
    "results from before the first server have aged by the gaps between them, but for a step of the clock") {
    KeptStore kept;
    std::vector<Result> results;
    results.reserve(100);
    for (int day = 0; day < 100; ++day)
        results.emplace_back(past_result("a", day * 24h - (day == 95 ? 50 * year : 0s), 1));
    Store{kept.path, Store::Access::write}.add(results);
    kept.time = 100 * 24h;
    kept.error = 2 * year;
    kept.start({});
    CHECK(kept.count() == 100);
    kept.start({.retention = 30 * 24h});
    // The days from 68 on. Two of their gaps do not count.
    CHECK(kept.count() == 32);
}

TEST_CASE("a store whose results span more than the default retention keeps them") {
    KeptStore kept;
    std::vector<Result> results;
    for (int day = 0; day < 600; day += 5) results.emplace_back(past_result("a", day * 24h, 1));
    Store{kept.path, Store::Access::write}.add(results);
    kept.time = 600 * 24h;
    kept.start({});
    CHECK(kept.count() == 120);
}

TEST_CASE("a retention that a command has set outlives a restart, until the flag is changed") {
    KeptStore kept;
    kept.start({.retention = 10 * 24h});
    kept.add();
    set_retention(kept.store.value(), 800 * 24h);
    kept.start({.retention = 10 * 24h});
    kept.pass(1h);
    kept.pass(100 * 24h);
    CHECK(kept.count() == 1);
    kept.start({.retention = 20 * 24h});
    CHECK(kept.count() == 0);
    CHECK_THAT(kept.log, Contains("from 800 d to 20 d"));
}

TEST_CASE("a second server on a store deletes nothing by its own limits, even once the first has gone") {
    KeptStore first;
    first.start({});
    for (int count = 0; count < 5; ++count) first.add();
    first.pass(24h);
    Store store{first.path, Store::Access::serve};
    StoreKeeper second{store, {.retention = 1h, .max_results = 1}, [](const std::string&) {}};
    const auto run_second = [&](Duration time) {
        second.take_step({.now = Instant{time}, .wall = history_start + time});
    };
    run_second(48h);
    first.keeper.reset();
    run_second(72h);
    run_second(96h);
    CHECK(first.count() == 5);
    run_second(2 * year);
    CHECK(first.count() == 0);
}

TEST_CASE("results that the fleet lacks outlast a --fleet-store that has gone missing") {
    KeptStore kept;
    kept.start({.retention = 24h, .fleet_store = "host=db"});
    kept.start({.retention = 24h, .max_results = 1});
    kept.add();
    kept.add();
    kept.pass(1h);
    kept.pass(399 * 24h);
    CHECK_THAT(kept.log, Contains("there is no --fleet-store now"));
    CHECK(kept.count() == 2);
    kept.pass(48h);
    CHECK(kept.count() == 0);
}

TEST_CASE("an upgrade keeps a private backup, which forget reaches, for 30 days") {
    KeptStore kept;
    kept.folder.write("results.db", content_of(source("tests/compatibility/releases/e13f8ac/results.db")));
    shell("chmod 644 " + kept.path);
    const std::string backup = kept.path + "-version-3";
    kept.start({});
    CHECK(shell("stat -c %a " + kept.path + " " + kept.path + "-wal " + backup) == "600\n600\n600\n");
    CHECK(shell("sqlite3 " + backup + " 'PRAGMA user_version; SELECT count(*) FROM documents'") == "3\n11\n");
    const std::string name{trimmed(shell("sqlite3 " + backup + " 'SELECT max(subscriber) FROM results'"))};
    REQUIRE(kept.store->forget({.name = name}) != 0);
    CHECK_FALSE(contains(content_of(backup), name));
    kept.pass(29 * 24h);
    CHECK(backups_before_upgrades(kept.path).size() == 1);
    kept.pass(24h);
    CHECK(backups_before_upgrades(kept.path).empty());
}

}  // namespace loadline::testing
