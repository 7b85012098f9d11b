// The last packets of a stream whose end never reached the receiver.
#pragma once

#include "control/protocol/record.hpp"

namespace loadline {

// A receiver learns of loss from a later packet, or from the STOP. Where neither came, the sender's record
// tells how many packets are missing and when they were sent. Needs both ends' records, and does nothing
// without.
void count_unheard_packets(FlowRecord& record, Duration sub_interval);

}  // namespace loadline
