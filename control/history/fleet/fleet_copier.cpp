#include "control/history/fleet/fleet_copier.hpp"

#include <fmt/core.h>

#include "dataplane/host/sleep.hpp"

namespace loadline {
namespace {

constexpr std::size_t largest_copy = 500;
// The store is polled, since other programs write to it too.
constexpr Duration look_period = 250ms;
constexpr Duration reconnect_period = 1s;
constexpr Duration report_period = 5s;
constexpr Duration expiry_period = 10min;
constexpr Duration drop_period = 1min;  // between dropping one week's partitions and the next's
constexpr Duration last_copy_patience = 2s;

}  // namespace

FleetCopier::FleetCopier(Store& store, StoreSettings settings, std::function<void(std::string)> log)
    : store_(store),
      settings_(std::move(settings)),
      log_(std::move(log)),
      batch_size_(largest_copy),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

// Waits for two rests: the turn under way may have missed the last results, but the next one cannot.
FleetCopier::~FleetCopier() {
    const Instant deadline = std::chrono::steady_clock::now() + last_copy_patience;
    for (const std::uint64_t rests = rests_;
         is_connected_ && rests_ < rests + 2 && std::chrono::steady_clock::now() < deadline;)
        std::this_thread::sleep_for(10ms);
}

void FleetCopier::run(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
        Duration rest = look_period;
        try {
            // The writer logs why the store is not up to date.
            if (store_.is_up_to_date() && take_turn(stop)) continue;
        } catch (const std::runtime_error& error) {
            if (stop.stop_requested()) return;
            if (error.what() != last_error_)
                log_(std::string{error.what()} + "; results wait in the local store");
            last_error_ = error.what();
            // A database that is too slow for a large batch may still take a small one.
            if (link_) batch_size_ = std::max<std::size_t>(batch_size_ / 2, 1);
            link_.reset();
            is_connected_ = false;
            ++failures_;
            rest = reconnect_period;
        }
        ++rests_;
        sleep_unless_stopped(stop, rest);
    }
}

// Only what is new is counted, since a backlog may be millions.
void FleetCopier::count_new_results(const std::stop_token& stop) {
    const History local = store_.history(stop);
    if (!noted_) {
        local.source().each_row({"SELECT copied_through, forgotten FROM progress"}, [&](const SqlRow& row) {
            noted_ = row.integer("copied_through");
            forgotten_ = row.text("forgotten");
        });
        counted_through_ = noted_.value_or(0);
    }
    local.source().each_row(
        {"SELECT count(*) AS results, max(id) AS last FROM results WHERE id > $1 AND error != 'unfinished'",
         {counted_through_}},
        [&](const SqlRow& row) {
            waiting_ += row.count("results");
            counted_through_ = std::max(counted_through_, row.integer("last"));
        });
}

void FleetCopier::connect(const std::stop_token& stop) {
    const FleetLink& link = link_.emplace(store_, settings_, noted_.value_or(0), stop);
    copied_through_ = link.copied_through();
    counted_through_ = link.copied_through();
    waiting_ = 0;
    count_new_results(stop);
    next_report_ = {};
    reminded_.reset();
}

// Saves the last ID copied. After a restart it gives the backlog, and confirms the fleet's position if that
// result has since been deleted here. Without it results are only offered again, so a full disk must not stop
// the copy that could free it.
void FleetCopier::note_progress() {
    if (noted_ == copied_through_.load()) return;
    try {
        store_.change([&](Database& database) {
            database.run("UPDATE progress SET copied_through = ?", {copied_through_.load()});
        });
        noted_ = copied_through_;
    } catch (const StoreError&) {
        // The writer logs it.
    }
}

// After a failover or a restore from backup, the fleet's store may have lost a deletion.
void FleetCopier::remind_fleet(const std::stop_token& stop) {
    const ForgottenOwners lost = link_->forgotten().lacking_of(store_.history(stop).source());
    if (lost.empty()) return;
    Postgres postgres{settings_.fleet_store, Postgres::Use::write, stop};
    log_(fmt::format(
        "the fleet's store had lost a deletion by loadline forget, so deleted {} result(s) there again",
        lost.restore_in(postgres)));
}

// Forgetting reads every name in the store, so it comes after the copy. A full disk, or a reader that blocks
// the WAL checkpoint, puts it off to the next turn.
void FleetCopier::forget_here(const std::stop_token& stop) {
    const std::string mark = link_->forgotten().mark();
    if (mark != reminded_) remind_fleet(stop);
    reminded_ = mark;
    if (mark == forgotten_) return;
    try {
        link_->forgotten().keep_in(store_);
        if (const std::uint64_t count = link_->forgotten().apply_to(store_, stop))
            log_(fmt::format("deleted {} result(s) of subscribers whom the fleet has forgotten", count));
        if (!store_.erase_log()) return;
        store_.change([&](Database& database) { database.run("UPDATE progress SET forgotten = ?", {mark}); });
        forgotten_ = mark;
    } catch (const StoreError& error) {
        if (forget_error_ == error.what()) return;
        forget_error_ = error.what();
        log_("subscribers whom the fleet has forgotten cannot be deleted here yet: " + forget_error_);
    }
}

bool FleetCopier::take_turn(const std::stop_token& stop) {
    count_new_results(stop);
    if (!link_) connect(stop);
    const Instant now = std::chrono::steady_clock::now();
    if (waiting_ == 0 && now < next_report_) {
        may_revalidate_ = may_revalidate_ && link_->revalidate_some_rows();
        return may_revalidate_;
    }
    may_revalidate_ = true;

    const Batch batch{store_.history(stop).source(), link_->copied_through(), batch_size_,
                      link_->appliance()};
    const std::uint64_t size = batch.entries().size();
    const std::uint64_t left = batch.is_last() ? 0 : std::max(waiting_.load(), size + 1) - size;
    const bool had_namesake = link_->has_namesake();
    if (link_->copy(batch, left)) forgotten_.clear();
    if (link_->has_namesake() && !had_namesake)
        log_("another appliance is also named " + link_->appliance() + "; give each its own --appliance");
    copied_through_ = link_->copied_through();
    if (batch.is_last()) counted_through_ = link_->copied_through();
    waiting_ = left;
    copied_ += size;
    next_report_ = now + report_period;
    batch_size_ = std::min(batch_size_ * 2, largest_copy);
    if (!is_connected_)
        log_(last_error_.empty() ? "copying results to the fleet's store"
                                 : "the fleet's store takes results again");
    is_connected_ = true;
    last_error_.clear();
    note_progress();
    expire(now);
    if (!batch.is_last()) return true;
    forget_here(stop);
    return false;
}

void FleetCopier::expire(Instant now) {
    if (now < next_expiry_) return;
    const std::optional<WallTime> week = link_->drop_expired_week(now);
    next_expiry_ = now + (week ? drop_period : expiry_period);
    if (!week) return;
    ++dropped_weeks_;
    log_("dropped the week from " + to_string(*week) +
         " in the fleet's store, since it is beyond the retention");
}

}  // namespace loadline
