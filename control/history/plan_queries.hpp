// Results against plans. The database works these out, in whole numbers, so both stores give the same
// figures.
#pragma once

#include "control/history/sql.hpp"
#include "control/result/plans.hpp"

namespace loadline {

class History;

struct PlanSeries {
    std::vector<PlanFigures> totals;  // by group and direction
    std::vector<PlanFigures> periods;
};

// Periods start at multiples of `period` since 1970. Without one there are only totals.
PlanSeries plan_figures(const History& history, const ReportSettings& settings,
                        std::optional<Duration> period = {});

// Worst first.
std::vector<Shortfall> shortfalls(const History& history, const ReportSettings& settings,
                                  std::int64_t most = INT64_MAX);

}  // namespace loadline
