// How far apart this host's first and last CPU are.
#pragma once

#include "bench/findings.hpp"
#include "bench/one_distance.hpp"

namespace loadline::bench {

// Before a turn it waits for the distance that the variable DISTANCE names, if that is set.
Placement host_placement();

// Puts the distance in the name of each row, so that the page has those of both.
void name_distance(Findings& findings, Distance distance);

// As take_turns(), for contenders that use both CPUs.
std::vector<Figures> take_turns_across_cpus(Findings& findings, const std::vector<Contender>& contenders,
                                            unsigned rounds = Pace{}.rounds);

}  // namespace loadline::bench
