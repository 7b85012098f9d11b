// From a port's condition before and after a test to what its result says of the port.
#pragma once

#include "config/choices.hpp"
#include "control/result/port_report.hpp"

namespace loadline {

PortReport report_port(const PortCondition& before, const PortCondition& after,
                       ProcedureKind procedure = ProcedureKind::capacity);

// Whether a feature failed in between, in a way that may have bent a figure.
bool was_upset(const PortCondition& before, const PortCondition& after);

}  // namespace loadline
