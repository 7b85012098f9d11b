// Setting a result against the plan of the subscriber who ran it.
#pragma once

#include "config/subscriber_table.hpp"
#include "control/result/result.hpp"

namespace loadline {

// Names the appliance, and the subscriber at the client's address if the table has one.
void attribute(Result& result, const std::string& appliance, const SubscriberTable& subscribers);

}  // namespace loadline
