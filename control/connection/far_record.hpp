// Joins the pages of the server's record to one another, and to the client's own record.
#pragma once

#include "control/connection/flow_spec.hpp"
#include "control/protocol/record.hpp"

namespace loadline {

// A short stream's record is one page. So is that of one which must have the line wholly to itself.
bool has_interim_pages(const FlowSpec& spec);

// Why no server of such a flow could have sent the page; empty if one could.
std::string absurdity_of(const FlowRecord& page, const FlowSpec& spec);

// Gives `page` the entries of the server's that `earlier` holds, and takes them from there.
void prepend(FlowRecord& earlier, FlowRecord& page);

// Puts the server's part into the client's record.
void adopt(FlowRecord far, FlowRecord& own, Direction direction);

}  // namespace loadline
