// Bit rates as srStructs, and srStructs as schedules for our sender.
#pragma once

#include "control/protocol/pdu.hpp"
#include "dataplane/load/sending_schedule.hpp"

namespace loadline {

// The form that deployed senders expect: bursts each 100 us and each 1 ms, and a short packet for what is
// left. It is exact for whole Mbit/s, and otherwise within 0.5 Mbit/s. Under 0.5 Mbit/s it is single packets,
// some ticks apart.
SendingRate sending_rate_on_ticks(Rate rate, unsigned ip_size);

// Row 0 of OB-UDPST 8 and later, for watching a line: one packet of a random size in each 50 ms, about 0.11
// Mbit/s.
SendingRate trickle(unsigned ip_size);

// In packets of one size, within 0.01% of `rate`. Its bursts are only meant for a sender that evens them out.
SendingRate exact_sending_rate(Rate rate, unsigned ip_size);

// Whether a sender could follow it: no burst above 100, payload above 8972 or interval above 1 s.
bool is_sound(const SendingRate& sending_rate);

// A random size counts as its mean.
Rate rate_of(const SendingRate& sending_rate);

// The largest IP packet that it asks for.
unsigned largest_packet(const SendingRate& sending_rate);
bool has_random_size(const SendingRate& sending_rate);

// Burst for burst. An IPv6 sender takes its longer header out of the payload, so IP sizes are the same.
Schedule literal_schedule(const SendingRate& sending_rate, bool v6);

}  // namespace loadline
