// Writes a receiver's measurements into Status PDUs, and reads them back as feedback and sub-intervals.
#pragma once

#include "control/protocol/pdu.hpp"
#include "control/protocol/record.hpp"
#include "control/search/search.hpp"

namespace loadline {

// A Status PDU has no count of errored packets, so they are reported as lost.
void write_trial(const TrialReport& trial, bool v6, Status& status);
// `trial` is the newest, which holds the minimum delays.
void write_sub_interval(const IntervalRecord& interval, std::size_t index, const TrialReport& trial, bool v6,
                        Status& status);

// `packet_size` stands in where the 32-bit byte count has saturated.
Feedback read_trial(const Status& status, bool v6, unsigned packet_size);
IntervalRecord read_sub_interval(const Status& status, bool v6);

// Why no real receiver behind a sender of at most `top_rate` could have reported this; empty if one could.
std::string absurdity_of(const IntervalRecord& interval, Duration sub_interval, Rate top_rate);

}  // namespace loadline
