// A test that the API or a schedule asks for, as changes to the server's test defaults.
#pragma once

#include "config/setting.hpp"

namespace loadline {

// The procedure's own section of the settings. Every procedure also reads the section `test`.
const char* own_section_of(ProcedureKind procedure);

// One file may serve several verbs, so its section `test` may have what its procedure does not use.
void reset_unused_settings(Settings& settings);

// Throws UsageError if a command line or an order `asked` for something that its test would not use.
void refuse_idle_settings(const Settings& settings, const std::vector<Assignment>& asked);

// Whether an order may change the setting. Ports, files and keys are the appliance's own.
bool is_orderable(const Setting& setting);

std::optional<ProcedureKind> procedure_in(const TestOrder& order);

// These throw UsageError.
// Where procedures share a key, as with `tests`, it is that of `procedure`.
const Setting& find_orderable(std::string_view key, std::optional<ProcedureKind> procedure = {});
Settings settings_for(const TestOrder& order, Settings defaults);

}  // namespace loadline
