// The views of a Y.1564 test and of a soak.
#pragma once

#include "control/report/table.hpp"
#include "control/result/service.hpp"

namespace loadline {

std::string result_text(const ServiceResult& result);
std::string result_line(const ServiceResult& result);
Table csv_table(const ServiceResult& result);
std::string result_html(const ServiceResult& result);

// As in "outage of voice down for 52.0 ms, 26 frames lost".
std::string event_text(const Event& event);

}  // namespace loadline
