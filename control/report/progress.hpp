// A procedure's progress, for a terminal.
#pragma once

#include "control/result/progress.hpp"

namespace loadline {

// A step that starts leaves its line open for its outcome.
std::string progress_text(const Progress& progress);

}  // namespace loadline
