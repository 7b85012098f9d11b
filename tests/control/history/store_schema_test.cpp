#include "control/history/store_schema.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <sqlite3.h>

#include "control/history/store_backup.hpp"
#include "control/report/long_term.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {
namespace {

int writes_left = 0;

// Half of the last write gets through.
ssize_t write_or_die(int file, const void* bytes, std::size_t size, off_t place) {
    --writes_left;
    const ssize_t written = pwrite(file, bytes, writes_left == 0 ? size / 2 : size, place);
    if (writes_left == 0) static_cast<void>(raise(SIGKILL));
    return written;
}

// Returns whether the work ended before it had made so many writes.
bool run_in_child(int writes, const std::function<void()>& work) {
    const pid_t child = fork();
    if (child == 0) {
        writes_left = writes;
        sqlite3_vfs* system = sqlite3_vfs_find(nullptr);
        for (const char* name : {"pwrite", "pwrite64"})
            system->xSetSystemCall(system, name, reinterpret_cast<sqlite3_syscall_ptr>(write_or_die));
        work();
        _exit(0);
    }
    int status = 0;
    REQUIRE(waitpid(child, &status, 0) == child);
    return status == 0;
}

std::string all_that_is_in(const History& history) {
    std::string all = render(history.report({}), Format::json);
    for (const ResultSummary& summary : history.list({})) {
        Result result = history.find(summary.id).value();
        head_of(result).appliance.reset();
        all += result_json(result);
    }
    return all;
}

}  // namespace

TEST_CASE("an upgrade that is killed at any of its writes loses nothing", "[grid]") {
    const auto [release, results] =
        GENERATE(table<std::string, std::size_t>({{"fb79489", 8}, {"e13f8ac", 11}}));
    const std::string original =
        content_of(source("tests/compatibility/releases/" + release + "/results.db"));
    const TemporaryFolder untouched;
    const std::string before =
        all_that_is_in(Store{untouched.write("results.db", original), Store::Access::read}.history());
    int writes = 0;
    for (bool has_ended = false; !has_ended;) {
        ++writes;
        CAPTURE(writes);
        const TemporaryFolder folder;
        const std::string path = folder.write("results.db", original);
        has_ended = run_in_child(writes, [&] {
            static_cast<void>(Store{path, Store::Access::write, "edge"});
        });
        Store again{path, Store::Access::write, "edge"};
        REQUIRE(all_that_is_in(again.history()) == before);
        REQUIRE(again.history().list({}).size() == results);
        if (release == "fb79489")
            REQUIRE(again.history().list({.selection = {.appliance = "edge"}}).size() == results);
        REQUIRE(all_that_is_in(Store{backups_before_upgrades(path).at(0), Store::Access::read}.history()) ==
                before);
        REQUIRE(Database{path, Database::Mode::read, 1s}.integer(
                    "SELECT integrity_check = 'ok' FROM pragma_integrity_check") == 1);
    }
    CHECK(writes > 20);
}

TEST_CASE("a backup that is killed at any of its writes leaves the one before") {
    const TemporaryFolder folder;
    const std::string path = folder / "results.db";
    const auto copy = [&] { back_up(Database{path, Database::Mode::read, 1s}, folder / "backup"); };
    const auto copied = [&] {
        return Store{folder / "backup", Store::Access::read}.history().list({}).size();
    };
    Store{path, Store::Access::write}.add(bulky_results(1));
    copy();
    Store{path, Store::Access::write}.add(bulky_results(2));
    int writes = 1;
    for (; !run_in_child(writes, copy); ++writes) REQUIRE(copied() == 1);
    CHECK(copied() == 3);
    CHECK(writes > 10);
}

TEST_CASE("any sound copy of a running store is a store, with a log of its own") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::serve};
    store.add(bulky_results(3));
    tidy_fully(store, {});
    shell("env -C " + folder / "" + " " +
          GENERATE("cp results.db copy", R"(sqlite3 results.db "VACUUM INTO 'copy'")"));
    CHECK(Store{folder / "copy", Store::Access::serve}.history().list({}).size() == 3);
    CHECK(shell("sqlite3 " + folder / "copy" + " 'PRAGMA journal_mode'") == "wal\n");
}

TEST_CASE("a large store that needs no upgrade can be copied as soon as it is open") {
    const TemporaryFolder folder;
    Store{folder / "results.db", Store::Access::write}.add(std::vector<Result>(1100, CapacityResult{}));
    CHECK(Store{folder / "results.db", Store::Access::serve}.is_up_to_date());
}

TEST_CASE("an upgrade takes any name for the appliance as text") {
    const TemporaryFolder folder;
    const std::string name = "x'; DROP TABLE results; --";
    Store store{
        folder.write("a?b%41#.db", content_of(source("tests/compatibility/releases/fb79489/results.db"))),
        Store::Access::write, name};
    CHECK(head_of(store.history().find(1).value()).appliance == name);
}

}  // namespace loadline::testing
