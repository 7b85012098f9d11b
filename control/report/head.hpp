// The parts of a view that every kind of result shares.
#pragma once

#include "control/report/page.hpp"
#include "control/report/table.hpp"
#include "control/result/head.hpp"
#include "control/result/summary.hpp"

namespace loadline {

std::string text_of(const Shown& value);
// The parameters that are set, and a place to sign, with which a page ends.
void add_closing(Page& page, const Parameters& parameters);

// A server's one line for a result. Each of the `figures` starts with "; ".
std::string log_line_of(const ResultHead& head, const std::string& subject, const std::string& figures);

// As in "subscriber 7 (user7, 02:00:00:00:00:07, VLAN 100:7, 198.18.1.7)".
std::string name_of(const AccessSessionResult& subscriber);
// With its name in --subscribers first, if it has one.
std::string name_of(const ClientSummary& client);
std::string vlans_text(const AccessSessionResult& subscriber);
// With its name, and the step if it never came up.
std::string failure_of(const AccessSessionResult& subscriber, const Fault& fault);

// As in "Lee (north): down 94.1% of 1000 Mbit/s".
std::string subscription_text(const SubscriptionResult& subscription);

}  // namespace loadline
