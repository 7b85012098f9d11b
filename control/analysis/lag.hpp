// What flows show of a LAG, whose members each take only the flows that hash to them.
#pragma once

#include "control/result/phase.hpp"

namespace loadline {

// How many flows to try, for the rate that `first` sustained, before the line is failed.
unsigned flows_to_find_members(const Phase& first, unsigned most);

// Whether `again`, on more flows, found a member that `first` had missed.
bool found_a_member(const Phase& first, const Phase& again);
// Gives the warning `too_few_flows` to each of the two searches that may have missed one.
void compare_flows(Phase& first, Phase& again);

// The same warning, for a fixed rate that overloaded some flows' member and left room for others'.
void warn_of_overloaded_member(Phase& fixed);
// Some flows never met the queue that others did.
bool has_unfilled_member(const Phase& search);
// Whether the flows' unequal rates show that they took several members.
bool has_met_several_members(const Phase& search);
// The same warning for a search whose flows met several members, where no more flows can be tried.
void warn_of_several_members(Phase& search);

}  // namespace loadline
