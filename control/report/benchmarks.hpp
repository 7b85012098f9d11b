// The tables and plots of RFC 2544's benchmarks beyond the throughput.
#pragma once

#include "control/report/page.hpp"
#include "control/result/throughput.hpp"

namespace loadline {

// One for each benchmark that has figures.
std::vector<Table> benchmark_tables(const ThroughputResult& result);
std::vector<std::string> omissions(const ThroughputResult& result);
Table trial_table(const ThroughputResult& result);
Plot frame_loss_plot(const ThroughputResult& result, Direction direction);
Table::NamedCells benchmark_cells(const SizeThroughput& size);

}  // namespace loadline
