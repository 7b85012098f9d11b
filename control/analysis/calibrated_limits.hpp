// The warnings of a test that came near what the tester was calibrated to do.
#pragma once

#include "control/result/result.hpp"

namespace loadline {

// Adds a warning if the phase came within 10% of a limit.
void compare_with(const CalibrationResult& calibration, bool has_one_clock, Phase& phase);

}  // namespace loadline
