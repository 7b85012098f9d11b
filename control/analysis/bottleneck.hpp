// Whose bottleneck a phase found: the line's alone, one that it shared, or the tester's own port.
#pragma once

#include "control/analysis/other_traffic.hpp"

namespace loadline {

// Gives the phase its `other_traffic`, and a warning for each cause that the bottleneck was not the line's
// alone.
void add_bottleneck_warnings(Phase& phase, const FullLine& line, std::span<const MeasuredFlow> flows);

// For a phase whose ports were not watched: whether the sending host's own queue made most of its loss.
std::optional<Fault> loss_in_own_queue(const Phase& phase, std::uint64_t drops);

// Rewords the warning of other traffic, if that may be `all` the streams that ran with the phase.
void name_siblings_as_traffic(Phase& phase, std::span<const Phase> all);

// Whether the search ended without showing that the line was full and had no other traffic.
bool may_have_been_shared(const Phase& search);
// Whether a fixed rate's queue may be other traffic's, judged by a search up to that rate.
std::optional<Fault> sharing_shown_by(const Phase& search);

}  // namespace loadline
