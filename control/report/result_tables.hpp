// The tables and sentences that the text and HTML views of a result share.
#pragma once

#include "control/report/table.hpp"
#include "control/result/result.hpp"

namespace loadline {

// RFC 9097 9: a row for each phase, and for each mode where there are several.
Table capacity_table(const CapacityResult& result);
Table layer_table(const CapacityResult& result);
Table delay_table(const CapacityResult& result);
Table totals_table(const CapacityResult& result);
Table flow_table(const Phase& phase);

// What ended each climb, what a search could not have seen, and what was verified.
std::vector<std::string> findings(const CapacityResult& result);
std::vector<std::string> warnings(const CapacityResult& result);

std::string name_of(const Phase& phase);
// One of its delays in ms, with no more digits than were measured.
std::string delay_text(const SubInterval& interval, Number seconds);

}  // namespace loadline
