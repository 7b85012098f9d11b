// The views of a capacity test.
#pragma once

#include "control/report/table.hpp"
#include "control/result/capacity.hpp"

namespace loadline {

std::string result_text(const CapacityResult& result);
std::string result_line(const CapacityResult& result);
Table csv_table(const CapacityResult& result);
std::string result_html(const CapacityResult& result);
std::string result_tr181(const CapacityResult& result, bool indented = false);

}  // namespace loadline
