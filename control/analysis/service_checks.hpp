// Holds a service's figures against its profile and its limits. docs/services.md has the rules.
#pragma once

#include "config/service.hpp"
#include "control/analysis/service_tally.hpp"

namespace loadline {

// Loss, delay and its variation, as far as the service limits them.
std::vector<Check> limit_checks(const Service& service, const ServiceFigures& figures);
// That what was sent arrived, which a deep buffer can hide from the loss.
Check delivery_check(const Service& service, const ServiceFigures& figures);
Check availability_check(const Service& service, const ServiceFigures& figures, double least);
Check outage_check(const Service& service, const ServiceFigures& figures, Duration longest);

// For a step that offers more than the CIR. `loads` are its green frames, and then any yellow ones.
Check committed_rate_check(const Service& service, std::span<const ServiceFigures> loads);
Check policer_check(const Service& service, std::span<const ServiceFigures> loads);
// The rate that passed once the buckets were empty.
Number policed_mbps(const ServiceStep& step);

}  // namespace loadline
