#include "control/history/fleet/forgetting.hpp"

#include <fmt/core.h>

#include "control/history/fleet/digest.hpp"
#include "control/history/fleet/fleet_schema.hpp"

namespace loadline {
namespace {

constexpr const char* unnamed_targets =
    "SELECT DISTINCT target AS name FROM results WHERE subscriber IS NULL";

// An appliance's clock may be a little ahead, so it holds up to the subscriber's last result if that is near.
constexpr const char* note_as_forgotten = R"(
    INSERT INTO forgotten (digest, prefix_length, until)
    SELECT $2, $3, greatest($4, now(), max(start_time)) FROM results
    WHERE subscriber = $1 AND start_time < now() + interval '5 minutes')";

constexpr const char* deletion = R"(
    WITH gone AS (DELETE FROM results WHERE {} RETURNING id),
         their_samples AS (DELETE FROM samples WHERE result_id = ANY (ARRAY(SELECT id FROM gone))),
         their_documents AS (DELETE FROM documents WHERE result_id = ANY (ARRAY(SELECT id FROM gone)))
    SELECT count(*) AS results FROM gone)";

std::string salt_in(Postgres& postgres) {
    std::string salt;
    postgres.each_row({"SELECT salt FROM schema_version"},
                      [&](const SqlRow& row) { salt = row.text("salt"); });
    return salt;
}

std::string digest_of(const std::string& name, const std::string& salt) {
    return sha256(salt + "\nname\n" + name);
}

std::string digest_of(const Prefix& network, const std::string& salt) {
    return sha256(salt + "\nprefix\n" + to_string(network));
}

std::vector<Owner> owners_in(SqlSource& source, const Leaver& leaver) {
    std::vector<Owner> owners{{Owner::Kind::subscriber, leaver.name}};
    if (leaver.networks.empty()) return owners;
    source.each_row({unnamed_targets}, [&](const SqlRow& row) {
        const std::optional<IpAddress> address = read_address(row.bytes("name"));
        const auto holds_it = [&](const Prefix& network) { return network.contains(*address); };
        if (address && std::ranges::any_of(leaver.networks, holds_it))
            owners.push_back({Owner::Kind::target, row.text("name")});
    });
    return owners;
}

}  // namespace

std::uint64_t forget_in_store(Store& store, const Leaver& leaver) {
    const std::vector<Owner> owners = owners_in(store.history().source(), leaver);
    std::uint64_t results = 0;
    for (const Owner& owner : owners) results += store.forget(owner);
    return results;
}

// With the lock no copy is under way, and each later one sees the digests. So the search that follows, which
// may be long, needs none.
std::uint64_t forget_in_fleet(Postgres& postgres, const Leaver& leaver, WallTime now) {
    prepare_fleet(postgres);
    postgres.begin();
    lock_fleet(postgres, FleetLock::alone);
    const std::string salt = salt_in(postgres);
    postgres.run({note_as_forgotten, {leaver.name, Blob{digest_of(leaver.name, salt)}, SqlValue{}, now}});
    for (const Prefix& network : leaver.networks)
        postgres.run({note_as_forgotten,
                      {leaver.name, Blob{digest_of(network, salt)}, sql_integer(network.length), now}});
    postgres.run_script("COMMIT");

    postgres.begin();
    std::uint64_t results = 0;
    for (const Owner& owner : owners_in(postgres, leaver)) {
        postgres.each_row({fmt::format(deletion, owner.condition()), {owner.name}},
                          [&](const SqlRow& row) { results += row.count("results"); });
    }
    postgres.run_script("COMMIT");
    return results;
}

void ForgottenOwners::refresh(Postgres& postgres) {
    if (salt_.empty()) salt_ = salt_in(postgres);
    postgres.each_row({"SELECT id, digest, prefix_length, date_part('epoch', until) AS until_s FROM "
                       "forgotten WHERE id > $1 ORDER BY id",
                       {last_id_}},
                      [&](const SqlRow& row) {
                          WallTime& until = until_[row.text("digest")];
                          until = std::max(until, row.time("until_s"));
                          if (!row.is_null("prefix_length"))
                              prefix_lengths_.insert(static_cast<unsigned>(row.count("prefix_length")));
                          last_id_ = row.integer("id");
                          last_time_ = row.time("until_s");
                      });
}

// A fleet's store that comes back from a backup gives its IDs out again.
std::string ForgottenOwners::mark() const {
    return until_.empty() ? "" : fmt::format("{} {}", last_id_, to_string(last_time_));
}

std::optional<WallTime> ForgottenOwners::until(const Owner& owner) const {
    std::optional<WallTime> latest;
    const auto look_up = [&](const std::string& digest) {
        if (const auto found = until_.find(digest); found != until_.end())
            latest = std::max(latest, std::optional{found->second});
    };
    if (until_.empty()) return latest;
    if (owner.kind == Owner::Kind::subscriber) {
        look_up(digest_of(owner.name, salt_));
    } else if (const std::optional<IpAddress> address = read_address(owner.name)) {
        for (const unsigned length : prefix_lengths_)
            look_up(digest_of(Prefix{address->masked(length), length}, salt_));
    }
    return latest;
}

bool ForgottenOwners::covers(const Owner& owner, WallTime start_time) const {
    return until(owner) >= start_time;
}

void ForgottenOwners::apply_to(Store& store, const std::stop_token& stop) const {
    std::vector<std::pair<Owner, WallTime>> found;
    const auto look_among = [&](Owner::Kind kind, const char* sql) {
        store.history(stop).source().each_row({sql}, [&](const SqlRow& row) {
            const Owner owner{kind, row.text("name")};
            if (const auto time = until(owner)) found.emplace_back(owner, *time);
        });
    };
    look_among(Owner::Kind::subscriber,
               "SELECT DISTINCT subscriber AS name FROM results WHERE subscriber IS NOT NULL");
    if (!prefix_lengths_.empty()) look_among(Owner::Kind::target, unnamed_targets);
    for (const auto& [owner, time] : found) store.forget(owner, time);
}

}  // namespace loadline
