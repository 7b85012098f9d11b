// A test that the API or a schedule asks for, as changes to the server's test defaults.
#pragma once

#include "config/setting.hpp"

namespace loadline {

// The section of the settings that is this procedure's. All of them read that of a capacity test too.
const char* own_section_of(ProcedureKind procedure);

// Whether an order may change it. Ports, files and keys are the appliance's own.
bool is_orderable(const Setting& setting);

// Throws UsageError.
const Setting& find_orderable(std::string_view key);
Settings settings_for(const TestOrder& order, Settings defaults);

}  // namespace loadline
