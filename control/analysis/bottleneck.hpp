// Whose bottleneck a phase found: the line's alone, one that it shared, or the tester's own port.
#pragma once

#include "control/analysis/other_traffic.hpp"

namespace loadline {

// Gives the phase its `other_traffic`, and a warning for each cause that the bottleneck was not the line's
// alone.
void add_bottleneck_warnings(Phase& phase, const FullLine& line, std::span<const MeasuredFlow> flows);

// For a phase whose ports were not watched: whether the sending host's own queue made most of its loss.
std::optional<Fault> loss_in_own_queue(const Phase& phase, std::uint64_t drops);

// Whether it ended with nothing to show that the line was full, and ours alone.
bool may_have_been_shared(const Phase& search);
// For a fixed rate that met a queue, by a search up to that rate.
std::optional<Fault> sharing_shown_by(const Phase& search);

}  // namespace loadline
