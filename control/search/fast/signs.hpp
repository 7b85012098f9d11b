// What it takes to end a climb, by doubling or by pulses. A climb that ends early on a long path costs
// seconds, and one that ends late only a trial's overload, so these ask for more than chance could give.
#pragma once

namespace loadline::fast {

// The random loss is not yet known. Lines in service lose under 1%, but three times that in some trials, and
// bursts of a few packets.
inline constexpr double climb_loss_share = 0.03;
inline constexpr double climb_loss = 3;
// Nor is the jitter, which on a radio link reaches tens of milliseconds. It matters only while a trial has
// few packets: with more, the received rate tells.
inline constexpr double few_packets = 15;
inline constexpr double unknown_jitter_s = 0.08;
// An AQM marks less than this share of a flow that it does not hold back.
inline constexpr double telling_marks = 0.02;

}  // namespace loadline::fast
