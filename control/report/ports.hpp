// What each kind of result shows of the ports that it ran on.
#pragma once

#include "control/report/page.hpp"
#include "control/result/head.hpp"

namespace loadline {

// A line for each port that has a driver, as in "Port 3b:00.0: net_ice, firmware 4.20, 100000 Mbit/s, FEC
// rs".
std::string ports_text(const ResultHead& head);
// For a result that has no phases to carry the warnings.
std::string ports_and_warnings_text(const ResultHead& head);

// For CSV, of this end's port.
Table::NamedCells port_cells(const ResultHead& head);

// With their warnings, if any port has a driver.
void add_ports(Page& page, const ResultHead& head);

}  // namespace loadline
