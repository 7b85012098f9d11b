#include "control/history/store_keeper.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <fmt/core.h>

#include "control/history/store_backup.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {
namespace {

// A restart loses up to so much running time.
constexpr Duration counting_period = 10min;
constexpr Duration deletion_log_period = 1min;
constexpr Duration upgrade_backup_life = 30 * 24h;
// A longer gap between two results may be a step of the clock.
constexpr Duration longest_credible_gap = 7 * 24h;

constexpr const char* running_time = "(SELECT coalesce(max(running_s), 0) FROM ages)";

// Results from before the first server count their running time back from zero, by the gaps between them.
constexpr const char* ages_from_gaps = R"(
    WITH gaps AS (SELECT id, coalesce(time_s - lag(time_s) OVER (ORDER BY id), 0) AS gap FROM results),
         sums AS (SELECT id, sum(iif(abs(gap) <= ?, gap, 0)) OVER (ORDER BY id) AS sum_s FROM gaps),
         peaks AS (SELECT id, max(sum_s) OVER (ORDER BY id) AS peak_s FROM sums)
    INSERT INTO ages
    SELECT min(CAST((peak_s - (SELECT sum_s FROM sums ORDER BY id DESC LIMIT 1)) / 600 AS INTEGER) * 600, 0), max(id)
    FROM peaks GROUP BY 1)";

SqlValue seconds_if_any(std::optional<Duration> time) {
    return time ? sql_integer(*time / 1s) : SqlValue{};
}

}  // namespace

StoreKeeper::StoreKeeper(Store& store, StoreSettings settings, std::function<void(std::string)> log)
    : store_(store), settings_(std::move(settings)), log_(std::move(log)) {
    // On a full disk there may be no lock file, and so no one who holds it.
    if (holds_lock() || errno != EWOULDBLOCK) return;
    log_("another server has this store, so its retention holds, and this one's limits do not");
    settings_.retention.reset();
    settings_.max_results.reset();
}

StoreKeeper::~StoreKeeper() {
    log_deletions();
}

bool StoreKeeper::holds_lock() {
    if (store_.path().empty()) return true;
    if (!lock_) {
        std::error_code ignored;
        const std::string path = std::filesystem::weakly_canonical(store_.path(), ignored).string() + "-lock";
        create_private_file(path);
        lock_ = Descriptor{open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW)};
    }
    return lock_ && flock(lock_.get(), LOCK_EX | LOCK_NB) == 0;
}

void StoreKeeper::take_settings(Database& database) {
    if (database.integer("SELECT count(*) FROM ages") == 0)
        database.run(ages_from_gaps, {seconds_if_any(longest_credible_gap)});
    // An earlier release did not record its retention, but very old results show that it was long.
    const Duration span = 1s * database.integer("SELECT max(running_s) - min(running_s) FROM ages");
    const Duration usual =
        span > default_retention + longest_credible_gap ? longest_retention : default_retention;
    const Duration before = 1s * database.integer("SELECT retention_s FROM progress");
    // A --retention that is unchanged since the last start does not undo what `loadline retention` set.
    database.run(
        "UPDATE progress SET retention_s = coalesce(nullif(?1, asked_retention_s), retention_s, ?2), "
        "asked_retention_s = coalesce(?1, asked_retention_s), "
        "fleet_retention_s = max(coalesce(fleet_retention_s, (copied_through > 0) * ?3), ?4)",
        {seconds_if_any(settings_.retention), seconds_if_any(usual), seconds_if_any(default_retention),
         seconds_if_any(settings_.fleet_store.empty() ? 0s : settings_.retention_in_fleet())});
    const Duration retention = 1s * database.integer("SELECT retention_s FROM progress");
    if (before != 0s && retention != before) {
        log_(fmt::format("--retention has changed the store's from {} to {}", to_string(before),
                         to_string(retention)));
    } else if (retention != settings_.retention.value_or(default_retention)) {
        log_("results are kept for " + to_string(retention) + ", as before; loadline retention changes that");
    }
    if (settings_.fleet_store.empty() && database.integer("SELECT fleet_retention_s FROM progress") != 0)
        log_(
            "this store has been copied to a fleet's, but there is no --fleet-store now, so results wait "
            "here");
}

// A row says that the results up to its ID had been stored by that running time.
void StoreKeeper::count_running_time(Instant now) {
    if (counted_until_ && now < *counted_until_ + counting_period) return;
    const auto elapsed = std::chrono::floor<std::chrono::seconds>(now - counted_until_.value_or(now));
    Duration since_upgrade{};
    store_.change([&](Database& database) {
        if (!counted_until_) take_settings(database);
        database.run(
            fmt::format("REPLACE INTO ages SELECT {} + ?, coalesce(max(id), 0) FROM results", running_time),
            {elapsed.count()});
        database.run_script(
            fmt::format("DELETE FROM ages WHERE last_id < (SELECT min(id) FROM results) AND running_s < {}",
                        running_time));
        since_upgrade =
            1s * database.integer(fmt::format("SELECT {} - upgraded_at_s FROM progress", running_time));
    });
    counted_until_ = counted_until_.value_or(now) + elapsed;
    if (since_upgrade < upgrade_backup_life) return;
    for (const std::string& backup : backups_before_upgrades(store_.path())) {
        if (std::error_code ignored; std::filesystem::remove(backup, ignored))
            log_("removed " + backup + ", " + to_string(upgrade_backup_life) + " after the upgrade");
    }
}

// If --fleet-store is no longer set, uncopied results stay for as long as the fleet would have kept them.
StoreLimits StoreKeeper::limits_at(const Moment& moment, const std::stop_token& stop) const {
    StoreLimits limits{.last_aged = 0,
                       .last_surplus = 0,
                       .last_deletable = moment.last_deletable,
                       .is_recycling = moment.is_recycling,
                       .needs_room = moment.needs_room};
    if (!counted_until_) return limits;
    const auto last_older_than = [](const char* column) {
        return fmt::format(
            "(SELECT last_id FROM ages WHERE running_s <= {} - {} ORDER BY running_s DESC LIMIT 1)",
            running_time, column);
    };
    const Query query{fmt::format("SELECT *, {} AS last_aged, {} AS last_aged_in_fleet FROM progress",
                                  last_older_than("retention_s"), last_older_than("fleet_retention_s"))};
    store_.history(stop).source().each_row(query, [&](const SqlRow& row) {
        limits.oldest = moment.wall - 1s * row.integer("retention_s");
        limits.last_aged = row.integer("last_aged");
        limits.most = settings_.max_results;
        const bool misses_fleet = settings_.fleet_store.empty() && row.integer("fleet_retention_s") != 0;
        limits.last_surplus = misses_fleet
                                  ? std::max(row.integer("copied_through"), row.integer("last_aged_in_fleet"))
                                  : INT64_MAX;
    });
    return limits;
}

TidyStep StoreKeeper::take_step(const Moment& moment, const std::stop_token& stop) {
    if (!holds_lock()) return {};
    try {
        count_running_time(moment.now);
    } catch (const StoreError& error) {
        // On a full disk go on, since deleting may make room for this write.
        if (error.cause != StoreError::Cause::disk) throw;
        // Otherwise new results would take the reserve.
        if (!counted_until_ && (settings_.retention || settings_.max_results)) release_reserve(store_.path());
    }
    const TidyStep step = store_.tidy(limits_at(moment, stop), stop);
    unlogged_.at(static_cast<std::size_t>(step.cause)) += step.deleted;
    if (moment.now >= next_log_ && unlogged_ != decltype(unlogged_){}) {
        log_deletions();
        next_log_ = moment.now + deletion_log_period;
    }
    return step;
}

void StoreKeeper::log_deletions() {
    const std::array reasons{
        "beyond the retention",
        store_.path().empty() ? "from memory, since there is no --store" : "beyond --max-results",
        "to make room on a full disk"};
    for (std::size_t cause = 0; cause < reasons.size(); ++cause) {
        if (const std::uint64_t count = std::exchange(unlogged_.at(cause), 0))
            log_(fmt::format("deleted {} result(s) {}", count, reasons.at(cause)));
    }
}

std::optional<Duration> retention_of(const History& local) {
    std::optional<Duration> retention;
    if (!local.has_present_tables()) return retention;
    local.source().each_row({"SELECT retention_s FROM progress WHERE retention_s IS NOT NULL"},
                            [&](const SqlRow& row) { retention = 1s * row.integer("retention_s"); });
    return retention;
}

void set_retention(Store& store, Duration retention) {
    store.change([&](Database& database) {
        database.run("UPDATE progress SET retention_s = ?", {seconds_if_any(retention)});
    });
}

}  // namespace loadline
