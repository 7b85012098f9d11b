// A result in plain sentences: how it was measured, and for each direction its figure and whether to trust
// it.
#pragma once

#include "control/result/result.hpp"

namespace loadline {

// Like "94.10 Mbit/s", "at least 94.10 Mbit/s" or "5.00 Mbit/s sent, 4.98 arrived".
std::string figure_text(const Phase& phase);

// TR-471 R-19: the criteria, Tmax, DSCP, MaxHops and the source address.
std::string conditions(const CapacityResult& result);

std::vector<std::string> conclusions(const CapacityResult& result);

}  // namespace loadline
