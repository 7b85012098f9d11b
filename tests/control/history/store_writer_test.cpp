#include "control/history/store_writer.hpp"

#include <mutex>
#include <thread>

#include "config/text.hpp"
#include "control/history/store.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/history.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("results wait in a bounded queue while the store is locked") {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::serve};
    std::vector<std::string> log;
    std::mutex log_mutex;
    {
        const Process locker{"sqlite3 " + folder / "results.db" +
                             " 'BEGIN IMMEDIATE' '.shell echo locked; while [ ! -e " + folder / "go" +
                             " ]; do sleep 0.1; done'"};
        locker.wait_for("locked");
        StoreWriter writer{store, {.retention = 36500 * 24h}, {[&](const std::string& line) {
                               const std::lock_guard lock(log_mutex);
                               log.push_back(line);
                           }}};
        for (std::size_t count = 0; count < StoreWriter::queue_limit + 5; ++count)
            writer.add(CapacityResult{{.start_time = to_string(history_start)}});
        while (writer.counts().failures == 0) std::this_thread::sleep_for(10ms);
        CHECK(std::pair{writer.counts().waiting, writer.counts().dropped} ==
              std::pair{StoreWriter::queue_limit, 5UL});
        folder.write("go", "");
    }
    CHECK(store.history().report({}).results == StoreWriter::queue_limit);
    CHECK_THAT(joined(log, "\n"),
               Contains("locked") && Contains("being dropped") && Contains("takes results again"));
}

}  // namespace loadline::testing
