// One entry of a test's list of streams, as a user writes it: name=voice,dscp=46,rate=1M.
#pragma once

#include "config/setting.hpp"

namespace loadline {

// These three throw UsageError.
const Setting& find_stream_setting(std::string_view key);
StreamOrder parse_stream(std::string_view text);
std::vector<StreamOrder> parse_streams(const std::vector<std::string>& texts);

// For one key of an entry of `list`, which is that of streams or of services. Throws UsageError.
void check_entry_value(const Setting& list, std::string_view key, const std::string& value);

std::string to_string(const StreamOrder& stream);

// Errors name each assignment by its key.
std::vector<Assignment> assignments_of(const StreamOrder& stream);

// A test of that stream alone.
TestSettings with_stream(const TestSettings& test, const StreamOrder& stream);

// The parameters that travel to the server by name and are not at their defaults, each as KEY=VALUE.
std::vector<std::string> travelling_parameters(const StreamParameters& stream);
// Skips what this release does not know, and what is out of range.
void take_travelling_parameters(StreamParameters& stream, const std::vector<std::string>& parameters);

}  // namespace loadline
