#include "control/history/history.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("a report and a write do not wait for each other, and the report is of one moment") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::serve};
    store.add(bulky_results(3));
    const History history = store.history();
    history.source().each_row({"SELECT id FROM results"},
                              [&](const SqlRow&) { store.add(bulky_results(1)); });
    CHECK(history.report({}).results == 3);

    Database other{folder / "results.db", Database::Mode::write, 1s};
    other.transaction([&] {
        other.run_script("DELETE FROM results");
        CHECK(store.history().report({}).results == 6);
    });
}

// The kernel counts what the process reads.
TEST_CASE("a report on a short time reads little more than that time") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::write};
    store.add(bulky_results(3000));
    REQUIRE(store.erase_log());
    const auto bytes_read_by = [&](const std::function<void(const History&)>& work) {
        const std::uint64_t before = number_after(content_of("/proc/thread-self/io"), "rchar:");
        work(store.history());
        return number_after(content_of("/proc/thread-self/io"), "rchar:") - before;
    };
    const std::uint64_t all =
        bytes_read_by([](const History& history) { CHECK(history.report({}).results == 3000); });
    for (const ReportSettings& range :
         {ReportSettings{.from = history_start + 10h, .to = history_start + 10h + 15min},
          {.from = history_start + 2985min},
          {.to = history_start + 15min}}) {
        CHECK(bytes_read_by([&](const History& history) { CHECK(history.report(range).results == 15); }) <
              all / 40);
        CHECK(bytes_read_by([&](const History& history) {
                  CHECK(history.list({.selection = selection_of(range)}).size() == 15);
              }) < all / 80);
    }
}

TEST_CASE("a report that no one waits for stops") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::write};
    store.add(bulky_results(500));
    std::stop_source stop;
    const History history = store.history(stop.get_token());
    stop.request_stop();
    CHECK_THROWS_WITH(history.report({}), Contains("interrupted"));
}

TEST_CASE("lists and reports select by subscriber, group and appliance") {
    std::vector<CapacityResult> made{
        subscriber_result("Ann", "north", 0h, 10), subscriber_result("Anna", "north", 1h, 20),
        subscriber_result("Joanne", "south", 2h, 30), past_result("198.18.0.9", 3h, 40)};
    made[1].appliance = "edge 2";
    made[2].target = "2001:2::1";
    Store store{"", Store::Access::write};
    store.add(std::vector<Result>(made.begin(), made.end()));
    const History history = store.history();
    const auto mean_of = [&](const ReportSettings& settings) {
        return history.report(settings).aggregates.at(0).mean_mbps;
    };
    CHECK(mean_of({.subscriber = "Ann"}) == 10);
    CHECK(mean_of({.group = "north"}) == 15);
    CHECK(mean_of({.appliance = "edge 2"}) == 20);
    CHECK(history.list({.selection = {.group = "south"}}).at(0).down_share == 0.3);
    using Names = std::vector<SubscriberName>;
    CHECK(history.find_subscribers("Ann", {}, 9) == Names{{"Ann", "Ann"}});
    CHECK(history.find_subscribers("ANN", {}, 9) ==
          Names{{"Ann", "Ann"}, {"Anna", "Anna"}, {"Joanne", "Joanne"}});
    CHECK(history.find_subscribers("2001:0002:0::1", {}, 9) == Names{{"Joanne", "Joanne"}});
    CHECK(history.find_subscribers("%", {}, 9).empty());
}

}  // namespace loadline::testing
