// What flows show of a LAG, whose members each take only the flows that hash to them.
#pragma once

#include "control/result/phase.hpp"

namespace loadline {

// How many flows to try, for the rate that `first` sustained, before the line is failed.
unsigned flows_to_find_members(const Phase& first, unsigned most);

// Whether `again`, on more flows, found a member that `first` had missed.
bool found_a_member(const Phase& first, const Phase& again);
// For a search that did. Gives the warning `too_few_flows` to `first`, and to `again` if it may have missed
// one too.
void prefer_more_flows(Phase& first, Phase& again);

// Adds too_few_flows to a fixed rate that overloaded some flows' member and left room for others'.
void warn_of_overloaded_member(Phase& fixed);
// Some flows never met the queue that others did.
bool has_unfilled_member(const Phase& search);
// Whether the flows' unequal rates show that they took several members.
bool has_met_several_members(const Phase& search);
// Adds too_few_flows to a search whose flows met several members, where no more flows can be tried.
void warn_of_several_members(Phase& search);

}  // namespace loadline
