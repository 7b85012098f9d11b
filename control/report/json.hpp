// A result as JSON, and back.
#pragma once

#include "control/result/result.hpp"
#include "control/result/summary.hpp"

namespace loadline {

std::string result_json(const Result& result, bool indented = false);

// Reads what result_json() wrote, in this release or an earlier one. Throws UsageError.
Result parse_result(std::string_view json);
// By its schema, whatever the rest holds.
bool is_from_later_release(std::string_view json);

std::string summary_json(const Summary& summary);

}  // namespace loadline
