// The views of results against plans.
#pragma once

#include "control/report/json_codec.hpp"
#include "control/report/table.hpp"
#include "control/result/plans.hpp"

namespace loadline {

LOADLINE_JSON(PlanFigures, group, direction, time_s, met, under, inconclusive, mean_share, mean_mbps,
              mean_plan_mbps)
LOADLINE_JSON(Shortfall, subscriber, subscriber_id, group, direction, plan_mbps, mean_share, best_share,
              tests, since, last_time)

Table plan_table(const std::vector<PlanFigures>& groups);
Table shortfall_table(const std::vector<Shortfall>& lines);
Table shortfall_csv_table(const std::vector<Shortfall>& lines);

}  // namespace loadline
