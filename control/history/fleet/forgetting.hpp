// Deleting a subscriber's results: from one store, and by way of the fleet's from every appliance's.
#pragma once

#include <set>
#include <unordered_map>

#include "control/history/fleet/postgres.hpp"
#include "control/history/store.hpp"

namespace loadline {

// The results with one of these IDs, and those from these networks that have none.
struct Leaver {
    std::set<std::string> ids;
    std::vector<Prefix> networks;
};

// Both return how many results there were. The second leaves salted digests of the IDs and the networks, by
// which appliances find their own copies. It throws RunError if the database's clock is far from `now`.
std::uint64_t forget_in_store(Store& store, const Leaver& leaver);
std::uint64_t forget_in_fleet(Postgres& postgres, const Leaver& leaver, WallTime now);

// The digests of forgotten subscribers, as an appliance knows them.
class ForgottenOwners {
public:
    // In a transaction.
    void refresh(Postgres& postgres);
    // Changes with each new deletion, and differs between fleets. Empty while there are no digests.
    [[nodiscard]] const std::string& mark() const { return mark_; }
    [[nodiscard]] bool empty() const { return digests_.empty(); }
    [[nodiscard]] bool covers(const Owner& owner, WallTime start_time) const;
    // Returns how many results it deleted, as restore_in() does.
    std::uint64_t apply_to(Store& store, const std::stop_token& stop) const;

    // Each appliance keeps the digests too, and gives them back to a fleet's store that has lost some.
    void keep_in(Store& store) const;
    [[nodiscard]] ForgottenOwners lacking_of(SqlSource& local) const;
    std::uint64_t restore_in(Postgres& postgres) const;

private:
    struct Entry {
        SqlValue prefix_length;
        WallTime until;
    };

    void add(const SqlRow& row);
    [[nodiscard]] std::optional<WallTime> until(const Owner& owner) const;
    [[nodiscard]] std::vector<std::pair<Owner, WallTime>> owners_among(SqlSource& source) const;

    std::string salt_;
    std::string mark_;
    std::unordered_map<std::string, Entry> digests_;
    std::set<unsigned> prefix_lengths_;
};

}  // namespace loadline
