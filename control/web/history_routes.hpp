// The API's routes that read stored results. Those under /api/v1/fleet read the fleet's.
#pragma once

#include "control/web/call.hpp"

namespace loadline {

ApiReply get_results(Call& call);
ApiReply get_result(Call& call);
ApiReply get_reports(Call& call);
ApiReply get_fleet(Call& call);
ApiReply get_plans(Call& call);
ApiReply get_subscribers(Call& call);

}  // namespace loadline
