#include "control/history/store.hpp"

#include "config/error.hpp"
#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("the store keeps text as text, pages, and forgets the oldest") {
    const TemporaryFolder folder;
    const std::string hostile = "x'); DROP TABLE results; -- 100%_";
    {
        Store store{folder / "results.db", Store::Access::write};
        store.add(std::vector<Result>{past_result("a", 0h, 1), past_result(hostile, 1h, 2),
                                      past_result("c", 2h, 3), past_result("d", 3h, 4)});
    }
    Store store{folder / "results.db", Store::Access::write};
    CHECK(store.history().list({.search = "%_"}).at(0).target == hostile);
    CHECK(store.history().list({.search = "%_"}).size() == 1);
    CHECK(result_json(store.history().find(2).value()) == result_json(past_result(hostile, 1h, 2)));
    CHECK(store.history().list({.before = 4, .limit = 2}).at(1).id == 2);
    tidy_fully(store, {.oldest = history_start + 30min});
    CHECK(store.history().list({}).size() == 3);
    tidy_fully(store, {.most = 1});
    CHECK(store.history().report({}).groups.size() == 1);
    CHECK_FALSE(store.history().find(3));
}

TEST_CASE("a file that is no store, or a later one, is refused and left alone") {
    const TemporaryFolder folder;
    const std::string text = folder.write("notes.txt", std::string(5000, 'x'));
    CHECK_THROWS_AS(Store(text, Store::Access::write), UsageError);
    CHECK(content_of(text) == std::string(5000, 'x'));
    shell("sqlite3 " + folder / "other.db" + " 'CREATE TABLE mine(x)'");
    CHECK_THROWS_WITH(Store(folder / "other.db", Store::Access::write), Contains("not a loadline store"));
    { const Store made{folder / "later.db", Store::Access::write}; }
    shell("sqlite3 " + folder / "later.db" + " 'PRAGMA user_version = 99'");
    CHECK_THROWS_WITH(Store(folder / "later.db", Store::Access::write), Contains("upgrade loadline"));
    CHECK_THROWS_AS(Store(folder / "missing.db", Store::Access::read), UsageError);
}

// The file starts with a search of 100 Mbit/s, one held to 50 by --max-rate, and a fixed rate of 10. Its only
// other downstream test failed.
TEST_CASE("the lower bounds in a store of schema 1 are found") {
    const TemporaryFolder folder;
    const std::string original = content_of(source("tests/compatibility/releases/fb79489/results.db"));
    const std::string path = folder.write("results.db", original);
    const Store::Access access = GENERATE(Store::Access::read, Store::Access::write);
    Store store{path, access};
    const Group group = store.history().report({}).aggregates.at(0);
    CHECK(std::tuple{group.phases, group.capacity_samples, group.lower_bounds} == std::tuple{4UL, 1UL, 1UL});
    CHECK(group.min_mbps.value() == Approx(100).epsilon(0.02));
    CHECK_FALSE(std::get<CapacityResult>(store.history().find(1).value()).phases.at(0).lower_bound);
    CHECK(std::get<CapacityResult>(store.history().find(2).value()).phases.at(0).lower_bound);
    CHECK(std::get<CapacityResult>(store.history().find(3).value()).phases.at(0).sub_intervals.size() == 3);
    if (access == Store::Access::read) {
        CHECK(content_of(path) == original);
        return;
    }
    store.add(std::vector<Result>{past_result("a", 0h, 1)});
    const std::vector<ResultSummary> list = store.history().list({});
    REQUIRE(list.size() == 9);
    CHECK(list[7].down_lower_bound);
    CHECK_FALSE(list[8].down_lower_bound);
}

}  // namespace loadline::testing
