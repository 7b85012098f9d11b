// An appliance of a fleet, as far as its stores go.
#pragma once

#include "control/history/fleet/fleet_copier.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/postgres_server.hpp"

namespace loadline::testing {

// An appliance's store, and its copier while that runs.
struct Member {
    Member(const PostgresServer& server, const std::string& name)
        : settings{.path = folder / "results.db",
                   .appliance = name,
                   .fleet_store = server.url,
                   .fleet_retention = 36500 * 24h} {}

    Store& store() {
        return opened ? *opened : opened.emplace(settings.path, Store::Access::serve, settings.appliance);
    }
    void start() {
        copier.emplace(store(), settings, [this](const std::string& line) { folder.write("log", line); });
    }
    void stop() {
        copier.reset();
        opened.reset();
    }
    [[nodiscard]] bool catches_up() {
        const std::vector<ResultSummary> last = store().history().list({.limit = 1});
        return eventually(30s, [&] {
            return copier->counts().is_connected && copier->counts().waiting == 0 &&
                   (last.empty() || copier->copied_through() >= last[0].id);
        });
    }
    void copy_all() {
        start();
        const bool has_caught_up = catches_up();
        INFO(last_logged());
        REQUIRE(has_caught_up);
    }
    [[nodiscard]] std::string last_logged() const { return content_of(folder / "log"); }

    TemporaryFolder folder;
    StoreSettings settings;
    std::optional<Store> opened;
    std::optional<FleetCopier> copier;
};

inline std::string rows_in(const PostgresServer& server) {
    return server.sql(
        "SELECT (SELECT count(*) FROM loadline.results), (SELECT count(*) FROM loadline.samples), "
        "(SELECT count(*) FROM loadline.documents)");
}

}  // namespace loadline::testing
