// Deleting an owner's results from the fleet's store, and so from every appliance that copies to it.
#pragma once

#include <span>
#include <unordered_map>

#include "control/history/fleet/postgres.hpp"
#include "control/history/store.hpp"

namespace loadline {

// In one transaction. It leaves a salted digest of each owner, by which appliances find their own copies.
// Returns how many results there were.
std::uint64_t forget_in_fleet(Postgres& postgres, std::span<const Owner> owners, WallTime now);

// Those digests, as an appliance knows them.
class ForgottenOwners {
public:
    // In a transaction. Returns whether there were new ones.
    bool refresh(Postgres& postgres);
    [[nodiscard]] bool covers(const Owner& owner, WallTime start_time) const;
    // Returns how many results that deleted.
    std::uint64_t apply_to(Store& store, const std::stop_token& stop) const;

private:
    [[nodiscard]] std::optional<WallTime> until(const Owner& owner) const;

    std::string salt_;
    std::int64_t last_id_ = 0;
    std::unordered_map<std::string, WallTime> until_;
};

}  // namespace loadline
