#include "control/history/fleet/fleet_link.hpp"

#include "control/history/fleet/fleet_schema.hpp"

namespace loadline {
namespace {

// Fifty times what a batch takes, and short enough that a lost connection frees its locks before the next
// needs them.
constexpr Duration statement_patience = 8s;

constexpr const char* report_in = R"(
    INSERT INTO appliances AS a (name, software, last_seen, last_result, waiting, retention, copied_id, copied_uid)
    VALUES ($1, $2, now(), $3, $4, make_interval(secs => $5), $6, nullif(encode($7, 'hex'), '')::uuid)
    ON CONFLICT (name) DO UPDATE SET software = excluded.software, last_seen = excluded.last_seen,
        last_result = greatest(a.last_result, excluded.last_result), waiting = excluded.waiting,
        retention = excluded.retention, copied_id = excluded.copied_id, copied_uid = excluded.copied_uid)";

}  // namespace

FleetLink::FleetLink(Store& store, const StoreSettings& settings, std::int64_t last_noted,
                     const std::stop_token& stop)
    : store_(store),
      appliance_(appliance_name(settings)),
      asked_retention_(settings.retention_in_fleet()),
      stop_(stop),
      postgres_(settings.fleet_store, Postgres::Use::write, stop, statement_patience) {
    prepare_fleet(postgres_);
    const Query upgraded{"SELECT count(*) FROM loadline.appliances WHERE name = $1 AND software <> $2",
                         {appliance_, ResultHead{}.software}};
    if (postgres_.integer(upgraded) != 0) start_revalidating(postgres_);
    resume(last_noted);
}

// The position saved in the fleet's store may be that of another store with our name, or of ours before a
// restore from backup. Then every result is offered again, and duplicates are skipped.
void FleetLink::resume(std::int64_t last_noted) {
    std::int64_t id = 0;
    std::string uid;
    postgres_.each_row(
        {"SELECT copied_id, uuid_send(copied_uid) AS copied_uid FROM loadline.appliances WHERE name = $1",
         {appliance_}},
        [&](const SqlRow& row) {
            id = row.integer("copied_id");
            uid = row.text("copied_uid");
        });
    const Batch next{store_.history(stop_).source(), id - 1, 1, appliance_};
    const bool is_kept = !next.entries().empty() && next.entries()[0].local_id == id;
    if (is_kept ? next.entries()[0].uid != uid : id != last_noted) return;
    copied_through_ = id;
    last_uid_ = uid;
    if (is_kept) last_start_ = next.entries()[0].start_time;
}

// Behind a connection pooler the database can go back in time with no break in the connection. Another
// appliance with our name may also have overwritten our row, so the last result copied is looked for too.
void FleetLink::require_last_copy() {
    if (last_uid_.empty()) return;
    const auto exists = [&](const char* rows, const SqlValue& key) {
        return postgres_.integer({std::string{"SELECT count(*) FROM "} + rows + " = encode($2, 'hex')::uuid",
                                  {key, Blob{last_uid_}}}) != 0;
    };
    if (exists("appliances WHERE name = $1 AND copied_uid", appliance_)) return;
    if (exists("results WHERE start_time = $1 AND uid", last_start_)) {
        has_namesake_ |=
            postgres_.integer({"SELECT count(*) FROM appliances WHERE name = $1", {appliance_}}) != 0;
        return;
    }
    throw RunError(Code::store_failed,
                   "the fleet's store has gone back to a backup, or another appliance has our name, so the "
                   "copy starts anew");
}

bool FleetLink::copy(const Batch& batch, std::uint64_t waiting_after) {
    const std::vector<Batch::Entry>& entries = batch.entries();
    batch.make_partitions(postgres_);
    postgres_.begin();
    lock_fleet(postgres_, FleetLock::shared);
    fleet_version(postgres_);  // a later release may have upgraded it since we connected
    require_last_copy();
    forgotten_.refresh(postgres_);
    const auto is_forgotten = [&](const Batch::Entry& entry) {
        return forgotten_.covers(entry.owner, entry.start_time);
    };
    batch.insert_into(postgres_, is_forgotten);
    SqlValue last_result;
    if (!entries.empty()) {
        last_result = std::ranges::max(entries, {}, &Batch::Entry::start_time).start_time;
        last_uid_ = entries.back().uid;
        last_start_ = entries.back().start_time;
    }
    const std::int64_t through = entries.empty() ? copied_through_ : entries.back().local_id;
    postgres_.run({report_in,
                   {appliance_, ResultHead{}.software, last_result, sql_integer(waiting_after),
                    Number{to_seconds(asked_retention_)}, through, Blob{last_uid_}}});
    postgres_.run_script("COMMIT");
    copied_through_ = through;
    return std::ranges::any_of(entries, is_forgotten);
}

}  // namespace loadline
