// The views of a throughput test, with the table and the plot that RFC 2544 26.1 asks for.
#pragma once

#include "control/report/table.hpp"
#include "control/result/throughput.hpp"

namespace loadline {

std::string result_text(const ThroughputResult& result);
std::string result_line(const ThroughputResult& result);
Table csv_table(const ThroughputResult& result);
std::string result_html(const ThroughputResult& result);

}  // namespace loadline
