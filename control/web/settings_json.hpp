// Settings in the API: their values, their schemas, and the body that orders a test.
#pragma once

#include "config/setting.hpp"
#include "control/report/json_codec.hpp"

namespace loadline {

Json value_of(const Setting& setting, const Settings& settings);

// For OpenAPI, with all that a form needs.
Json schema_of(const Setting& setting);

// Throws UsageError.
TestOrder parse_test_order(const std::string& body);

}  // namespace loadline
