// Setting a result against the plan of the subscriber who ran it.
#pragma once

#include "config/subscriber_table.hpp"
#include "control/result/result.hpp"

namespace loadline {

// Plans are sold for large best-effort packets, in one direction at a time.
inline bool is_as_plans_are_sold(const Phase& phase) {
    return phase.has_usual_load() && phase.dscp == 0;
}

// Null if the table has no one at that address, or at the result's client.
const Subscription* subscription_at(std::string_view client, const SubscriberTable& subscribers);
const Subscription* subscription_of(const Result& result, const SubscriberTable& subscribers);

// Names the appliance, and the subscriber at the client's address if the table has one.
void attribute(Result& result, const std::string& appliance, const SubscriberTable& subscribers);

}  // namespace loadline
