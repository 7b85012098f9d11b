// Keeps the two Maxima of a duplex phase to what the path carried at once.
#pragma once

#include "control/result/phase.hpp"

namespace loadline {

// Where the directions share a medium, each is fastest while the other gives way, and the path never carried
// the sum of the two. Both Maxima are then those of the sub-interval with the highest sum, with a warning.
void reconcile_duplex(Phase& down, Phase& up);

}  // namespace loadline
