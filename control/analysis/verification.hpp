// Whether a rate is verified.
#pragma once

#include "control/result/phase.hpp"

namespace loadline {

// RFC 9097 8.2: no excess loss and no rising minimum delay, at a rate that was really carried, and every
// sub-interval within the criteria. Gives the phase its verification, and if it qualifies, no higher a rate
// than it carried.
void verify(Phase& phase, double allowed_loss);

}  // namespace loadline
