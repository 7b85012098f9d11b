#include "control/history/fleet/forgetting.hpp"

#include <fmt/core.h>

#include "control/history/fleet/digest.hpp"
#include "control/history/fleet/fleet_schema.hpp"

namespace loadline {
namespace {

std::string salt_in(Postgres& postgres) {
    std::string salt;
    postgres.each_row({"SELECT salt FROM schema_version"},
                      [&](const SqlRow& row) { salt = row.text("salt"); });
    return salt;
}

std::string digest_of(const Owner& owner, const std::string& salt) {
    return sha256(fmt::format("{}\n{}\n{}", salt,
                              owner.kind == Owner::Kind::subscriber ? "subscriber" : "target", owner.name));
}

// An appliance's clock may be ahead of ours, so the owner is forgotten at least up to its last result.
constexpr const char* deletion = R"(
    WITH gone AS (DELETE FROM results WHERE {} RETURNING id, start_time),
         their_samples AS (DELETE FROM samples WHERE result_id = ANY (ARRAY(SELECT id FROM gone))),
         their_documents AS (DELETE FROM documents WHERE result_id = ANY (ARRAY(SELECT id FROM gone))),
         noted AS (INSERT INTO forgotten (digest, until) SELECT $2, greatest($3, now(), max(start_time)) FROM gone)
    SELECT count(*) AS results FROM gone)";

}  // namespace

// With the lock, no copy is under way, and each later one sees the digest before it adds anything.
std::uint64_t forget_in_fleet(Postgres& postgres, std::span<const Owner> owners, WallTime now) {
    prepare_fleet(postgres);
    postgres.begin();
    lock_fleet(postgres, FleetLock::alone);
    const std::string salt = salt_in(postgres);
    std::uint64_t results = 0;
    for (const Owner& owner : owners) {
        const std::string digest = digest_of(owner, salt);
        postgres.each_row({fmt::format(deletion, owner.condition()), {owner.name, Blob{digest}, now}},
                          [&](const SqlRow& row) { results += row.count("results"); });
    }
    postgres.run_script("COMMIT");
    return results;
}

bool ForgottenOwners::refresh(Postgres& postgres) {
    if (salt_.empty()) salt_ = salt_in(postgres);
    const std::int64_t known = last_id_;
    postgres.each_row(
        {"SELECT id, digest, date_part('epoch', until) AS until_s FROM forgotten WHERE id > $1 ORDER BY id",
         {known}},
        [&](const SqlRow& row) {
            WallTime& until = until_[row.text("digest")];
            until = std::max(until, row.time("until_s"));
            last_id_ = row.integer("id");
        });
    return last_id_ != known;
}

std::optional<WallTime> ForgottenOwners::until(const Owner& owner) const {
    if (until_.empty()) return std::nullopt;
    const auto found = until_.find(digest_of(owner, salt_));
    return found == until_.end() ? std::nullopt : std::optional{found->second};
}

bool ForgottenOwners::covers(const Owner& owner, WallTime start_time) const {
    return until(owner) >= start_time;
}

std::uint64_t ForgottenOwners::apply_to(Store& store, const std::stop_token& stop) const {
    std::vector<std::pair<Owner, WallTime>> found;
    const auto look_among = [&](Owner::Kind kind, const char* sql) {
        store.history(stop).source().each_row({sql}, [&](const SqlRow& row) {
            const Owner owner{kind, row.text("name")};
            if (const auto time = until(owner)) found.emplace_back(owner, *time);
        });
    };
    look_among(Owner::Kind::subscriber,
               "SELECT DISTINCT subscriber AS name FROM results WHERE subscriber IS NOT NULL");
    look_among(Owner::Kind::target, "SELECT DISTINCT target AS name FROM results");
    std::uint64_t results = 0;
    for (const auto& [owner, time] : found) results += store.forget(owner, time);
    // If a reader is in the way, later results write over the log.
    if (results != 0) store.erase_log();
    return results;
}

}  // namespace loadline
