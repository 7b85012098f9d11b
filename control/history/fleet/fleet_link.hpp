// One connection's worth of copying from an appliance's store to the fleet's.
#pragma once

#include "control/history/fleet/batch.hpp"
#include "control/history/fleet/fleet_retention.hpp"
#include "control/history/fleet/forgetting.hpp"
#include "control/history/fleet/revalidation.hpp"

namespace loadline {

// The fleet's store notes how far each appliance has come, in the transaction that adds its results. So
// whatever dies, and whichever store comes back from a backup, the copy goes on from what is truly there.
//
// Each call throws RunError, after which the link is of no further use.
class FleetLink {
public:
    // `last_noted` is the local store's own idea of how far it had come.
    FleetLink(Store& store, const StoreSettings& settings, std::int64_t last_noted,
              const std::stop_token& stop);

    [[nodiscard]] const std::string& appliance() const { return appliance_; }
    // Every local result up to this ID is in the fleet's store.
    [[nodiscard]] std::int64_t copied_through() const { return copied_through_; }
    // Adds the batch, which follows that ID, and says that the appliance is alive. Returns whether it left
    // out results of someone who has been forgotten.
    bool copy(const Batch& batch, std::uint64_t waiting_after);
    // Whether another has reported under our name.
    [[nodiscard]] bool has_namesake() const { return has_namesake_; }
    [[nodiscard]] const ForgottenOwners& forgotten() const { return forgotten_; }
    // Gives some rows of earlier releases their validity. Returns whether there may be more.
    bool revalidate_some_rows() { return loadline::revalidate_some_rows(postgres_); }
    std::optional<WallTime> drop_expired_week(Instant now) {
        return retention_.drop_expired_week(postgres_, now);
    }

private:
    void resume(std::int64_t last_noted);
    void require_last_copy();

    Store& store_;
    std::string appliance_;
    Duration asked_retention_;
    std::stop_token stop_;
    Postgres postgres_;
    FleetRetention retention_;
    ForgottenOwners forgotten_;
    std::int64_t copied_through_ = 0;
    std::string last_uid_;
    WallTime last_start_;
    bool has_namesake_ = false;
};

}  // namespace loadline
