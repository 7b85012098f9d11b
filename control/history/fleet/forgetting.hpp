// Deleting a subscriber's results: from one store, and by way of the fleet's from every appliance's.
#pragma once

#include <set>
#include <unordered_map>

#include "control/history/fleet/postgres.hpp"
#include "control/history/store.hpp"

namespace loadline {

// The results with this name, and those from these networks that have none.
struct Leaver {
    std::string name;
    std::vector<Prefix> networks;
};

// Both return how many results there were. The second leaves salted digests of the name and the networks, by
// which appliances find their own copies.
std::uint64_t forget_in_store(Store& store, const Leaver& leaver);
std::uint64_t forget_in_fleet(Postgres& postgres, const Leaver& leaver, WallTime now);

// Those digests, as an appliance knows them.
class ForgottenOwners {
public:
    // In a transaction.
    void refresh(Postgres& postgres);
    // Differs once there is another, or in another fleet. Empty while there are none.
    [[nodiscard]] std::string mark() const;
    [[nodiscard]] bool covers(const Owner& owner, WallTime start_time) const;
    void apply_to(Store& store, const std::stop_token& stop) const;

private:
    [[nodiscard]] std::optional<WallTime> until(const Owner& owner) const;

    std::string salt_;
    std::int64_t last_id_ = 0;
    WallTime last_time_;
    std::unordered_map<std::string, WallTime> until_;
    std::set<unsigned> prefix_lengths_;
};

}  // namespace loadline
