// The table of procedures.
#pragma once

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

// Gives the settings the values that their procedure fixes. Ports are planned from the returned settings.
Settings prepared(Settings settings);

std::unique_ptr<Procedure> make_procedure(const Request& request, const PortInfo& port,
                                          const FarEnd::Abilities& far_end);

Fault interruption_of(ProcedureKind procedure);

}  // namespace loadline
