#include "control/history/fleet/forgetting.hpp"

#include <fmt/core.h>

#include "control/history/fleet/digest.hpp"
#include "control/history/fleet/fleet_schema.hpp"

namespace loadline {
namespace {

constexpr const char* unnamed_targets =
    "SELECT DISTINCT target AS name FROM results WHERE subscriber IS NULL";

// An appliance's clock may be a little ahead, so `until` extends to the subscriber's last result, if near.
constexpr const char* note_as_forgotten = R"(
    INSERT INTO forgotten (digest, prefix_length, until)
    SELECT $2, $3, greatest($4, now(), max(start_time)) FROM results
    WHERE subscriber = $1 AND start_time < now() + interval '5 minutes')";
// A note that reached into the future would delete the new results of a subscriber who comes back.
constexpr Duration most_clock_difference = 1h;

constexpr const char* deletion = R"(
    WITH gone AS (DELETE FROM results WHERE {} AND start_time <= $2 RETURNING id),
         their_exclusions AS (DELETE FROM exclusions WHERE subscriber = $1),
         their_samples AS (DELETE FROM samples WHERE result_id = ANY (ARRAY(SELECT id FROM gone))),
         their_documents AS (DELETE FROM documents WHERE result_id = ANY (ARRAY(SELECT id FROM gone)))
    SELECT count(*) AS results FROM gone)";

// A result dated after this came from a clock that was ahead, not from a later test.
WallTime first_future_time() {
    return std::chrono::system_clock::now() + most_clock_difference;
}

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
    std::vector<Owner> owners;
    for (const std::string& id : leaver.ids) owners.push_back({Owner::Kind::subscriber, id});
    if (leaver.networks.empty()) return owners;
    source.each_row({unnamed_targets}, [&](const SqlRow& row) {
        const std::optional<IpAddress> address = read_address(row.bytes("name"));
        const auto holds_it = [&](const Prefix& network) { return network.contains(*address); };
        if (address && std::ranges::any_of(leaver.networks, holds_it))
            owners.push_back({Owner::Kind::target, row.text("name")});
    });
    return owners;
}

std::uint64_t delete_in_fleet(Postgres& postgres, const Owner& owner, WallTime until) {
    std::uint64_t results = 0;
    postgres.each_row({fmt::format(deletion, owner.condition()), {owner.name, until}},
                      [&](const SqlRow& row) { results = row.count("results"); });
    return results;
}

}  // namespace

std::uint64_t forget_in_store(Store& store, const Leaver& leaver) {
    const std::vector<Owner> owners = owners_in(store.history().source(), leaver);
    std::uint64_t results = 0;
    for (const Owner& owner : owners) results += store.forget(owner);
    return results;
}

// The lock ensures that no copy is under way, and that every later copy sees the digests. So the deletion
// that follows, which may be long, needs no lock.
std::uint64_t forget_in_fleet(Postgres& postgres, const Leaver& leaver, WallTime now) {
    postgres.begin();
    const WallTime theirs{1s * postgres.integer({"SELECT date_part('epoch', now())"})};
    if (std::chrono::abs(theirs - now) > most_clock_difference) {
        throw RunError(
            Code::clock_skew,
            fmt::format("it is {} here and {} at the fleet's store; set the wrong clock, and run this again",
                        to_string(now), to_string(theirs)));
    }
    lock_fleet(postgres, FleetLock::alone);
    const std::string salt = salt_in(postgres);
    for (const std::string& id : leaver.ids) {
        postgres.run({note_as_forgotten, {id, Blob{digest_of(id, salt)}, SqlValue{}, now}});
        for (const Prefix& network : leaver.networks)
            postgres.run(
                {note_as_forgotten, {id, Blob{digest_of(network, salt)}, sql_integer(network.length), now}});
    }
    postgres.run_script("COMMIT");

    postgres.begin();
    std::uint64_t results = 0;
    for (const Owner& owner : owners_in(postgres, leaver))
        results += delete_in_fleet(postgres, owner, WallTime::max() - 24h);
    postgres.run_script("COMMIT");
    return results;
}

void ForgottenOwners::add(const SqlRow& row) {
    Entry& entry = digests_[row.text("digest")];
    entry.until = std::max(entry.until, row.time("until_s"));
    if (row.is_null("prefix_length")) return;
    entry.prefix_length = row.integer("prefix_length");
    prefix_lengths_.insert(static_cast<unsigned>(row.count("prefix_length")));
}

// A fleet's store that comes back from a backup gives its IDs out again, so the mark has the time too.
void ForgottenOwners::refresh(Postgres& postgres) {
    const std::string rows =
        "SELECT id, digest, prefix_length, date_part('epoch', until) AS until_s FROM forgotten";
    std::string mark;
    postgres.each_row({rows + " ORDER BY id DESC LIMIT 1"}, [&](const SqlRow& row) {
        mark = fmt::format("{} {}", row.integer("id"), to_string(row.time("until_s")));
    });
    if (mark == mark_ && !salt_.empty()) return;
    *this = {};
    postgres.each_row({rows}, [&](const SqlRow& row) { add(row); });
    salt_ = salt_in(postgres);
    mark_ = mark;
}

void ForgottenOwners::keep_in(Store& store) const {
    store.change([&](Database& database) {
        for (const auto& [digest, entry] : digests_) {
            database.run(
                "INSERT INTO forgotten VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET until_s = "
                "excluded.until_s "
                "WHERE until_s < excluded.until_s",
                {Blob{digest}, salt_, entry.prefix_length, entry.until});
        }
    });
}

ForgottenOwners ForgottenOwners::lacking_of(SqlSource& local) const {
    ForgottenOwners lacking;
    lacking.salt_ = salt_;
    local.each_row({"SELECT * FROM forgotten WHERE salt = $1", {salt_}}, [&](const SqlRow& row) {
        const auto known = digests_.find(row.text("digest"));
        if (known == digests_.end() || known->second.until + 1ms < row.time("until_s")) lacking.add(row);
    });
    return lacking;
}

std::uint64_t ForgottenOwners::restore_in(Postgres& postgres) const {
    postgres.begin();
    lock_fleet(postgres, FleetLock::alone);
    for (const auto& [digest, entry] : digests_) {
        postgres.run({"INSERT INTO forgotten (digest, prefix_length, until) VALUES ($1, $2, $3)",
                      {Blob{digest}, entry.prefix_length, entry.until}});
    }
    std::uint64_t results = 0;
    for (const auto& [owner, time] : owners_among(postgres))
        results += delete_in_fleet(postgres, owner, time);
    postgres.run_script("COMMIT");
    return results;
}

std::optional<WallTime> ForgottenOwners::until(const Owner& owner) const {
    std::optional<WallTime> latest;
    const auto look_up = [&](const std::string& digest) {
        if (const auto found = digests_.find(digest); found != digests_.end())
            latest = std::max(latest, std::optional{found->second.until});
    };
    if (digests_.empty()) return latest;
    if (owner.kind == Owner::Kind::subscriber) {
        look_up(digest_of(owner.name, salt_));
    } else if (const std::optional<IpAddress> address = read_address(owner.name)) {
        for (const unsigned length : prefix_lengths_)
            look_up(digest_of(Prefix{address->masked(length), length}, salt_));
    }
    return latest;
}

bool ForgottenOwners::covers(const Owner& owner, WallTime start_time) const {
    const std::optional<WallTime> end = until(owner);
    return end && (start_time <= *end || start_time > first_future_time());
}

std::vector<std::pair<Owner, WallTime>> ForgottenOwners::owners_among(SqlSource& source) const {
    std::vector<std::pair<Owner, WallTime>> found;
    const auto look_among = [&](Owner::Kind kind, const char* sql) {
        source.each_row({sql}, [&](const SqlRow& row) {
            const Owner owner{kind, row.text("name")};
            if (const auto time = until(owner)) found.emplace_back(owner, *time);
        });
    };
    look_among(Owner::Kind::subscriber,
               "SELECT DISTINCT subscriber AS name FROM results WHERE subscriber IS NOT NULL");
    if (!prefix_lengths_.empty()) look_among(Owner::Kind::target, unnamed_targets);
    return found;
}

std::uint64_t ForgottenOwners::apply_to(Store& store, const std::stop_token& stop) const {
    const auto found = owners_among(store.history(stop).source());
    std::uint64_t results = 0;
    for (const auto& [owner, time] : found) results += store.forget(owner, time, first_future_time());
    return results;
}

}  // namespace loadline
