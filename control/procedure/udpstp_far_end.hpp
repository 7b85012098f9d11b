// UDPSTP servers as a far end: remote ones, or this process's own on a second port.
#pragma once

#include "control/procedure/far_end.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

std::unique_ptr<FarEnd> make_udpstp_far_end(Network& network, const Request& request);

}  // namespace loadline
