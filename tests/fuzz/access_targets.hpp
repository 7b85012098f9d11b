// A subscriber as a function of arbitrary messages from its servers, so that each parser is fuzzed with its
// state machine.
#pragma once

#include "tests/fuzz/targets.hpp"

namespace loadline::testing {

std::map<std::string, FuzzTarget> access_targets();

}  // namespace loadline::testing
