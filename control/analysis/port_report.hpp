// A result's report on a port, from the port's condition before and after the test.
#pragma once

#include "config/choices.hpp"
#include "control/result/port_report.hpp"

namespace loadline {

PortReport report_port(const PortCondition& before, const PortCondition& after,
                       ProcedureKind procedure = ProcedureKind::capacity);

// Whether a feature failed in between, in a way that may have distorted a figure.
bool was_upset(const PortCondition& before, const PortCondition& after);

}  // namespace loadline
