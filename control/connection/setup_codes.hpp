// The error that a client shows its user for a refused Setup.
#pragma once

#include "config/error.hpp"
#include "control/protocol/pdu.hpp"

namespace loadline {

Fault refusal_fault(const Setup& response, const std::string& server);

}  // namespace loadline
