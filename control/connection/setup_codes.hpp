// A refused Setup as a client tells it to its user.
#pragma once

#include "config/error.hpp"
#include "control/protocol/pdu.hpp"

namespace loadline {

Fault refusal_fault(const Setup& response, const std::string& server);

}  // namespace loadline
