// What a phase at a fixed rate shows of a device, and what of the tester.
#pragma once

#include <span>

#include "control/result/phase.hpp"
#include "control/search/loss_search.hpp"

namespace loadline {

// Whose losses are in question. A device is not blamed for the tester's drops.
enum class Subject : std::uint8_t { device, tester };

// The share of the load that only piled up in a buffer. A long enough trial would have lost it.
double backlog_share(const Phase& phase);

// The worst loss among phases at one rate, one for each direction. Each must have sub-intervals.
LossReading read_loss(std::span<const Phase> phases, Subject subject);
// For a trial of a device that may have gone silent, or kept the far end's counts from coming.
LossReading read_trial_loss(std::span<const Phase> phases, Rate load, bool was_cut_off);

}  // namespace loadline
