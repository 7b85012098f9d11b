// Sub-intervals and delay statistics from the records of flows that share a time grid.
#pragma once

#include <span>

#include "control/protocol/record.hpp"
#include "control/result/progress.hpp"
#include "control/result/result.hpp"
#include "dataplane/net/headers.hpp"

namespace loadline {

struct GridShape {
    Duration sub_interval = 1s;
    std::size_t first = 0;  // the sub-intervals before this one are preamble
    std::size_t count = 0;  // after the preamble
    Framing framing;
    Criteria criteria;
};

struct MeasuredFlow {
    const FlowRecord* record = nullptr;
    bool v6 = false;
    bool failed = false;  // the grid goes on without it
};

// Sub-interval `index`, counted from the end of the preamble. Nothing if a flow that still ran lacks it: a
// missing sub-interval is missing, and never zero.
std::optional<SubInterval> sub_interval_at(std::span<const MeasuredFlow> flows, const GridShape& grid,
                                           std::size_t index);

DelaySummary summarise_delay(std::span<const MeasuredFlow> flows, const GridShape& grid);

// Empty unless every flow's sender is known.
std::vector<SenderRate> sender_rates(std::span<const MeasuredFlow> flows, const GridShape& grid);

Totals totals_of(std::span<const MeasuredFlow> flows, const GridShape& grid);

// These two are empty unless every flow that ran had a receiver of ours.
Totals tail_of(std::span<const MeasuredFlow> flows, const GridShape& grid);
Number longest_gap_of(std::span<const MeasuredFlow> flows);

// For a stream with no preamble.
IntervalDetail detail_at(std::span<const MeasuredFlow> flows, const GridShape& grid, std::size_t index);

}  // namespace loadline
