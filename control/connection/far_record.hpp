// Joins the pages of the server's record to one another, and to the client's own record.
#pragma once

#include "control/connection/flow_spec.hpp"
#include "control/protocol/record.hpp"

namespace loadline {

// Whether the record is fetched during the stream. It is not for a short stream, or for one that must have
// the line to itself.
bool has_interim_pages(const FlowSpec& spec);

// Why no server of such a flow could have sent the page; empty if one could.
std::string absurdity_of(const FlowRecord& page, const FlowSpec& spec);

// Moves the server's entries from `earlier` to the front of `page`.
void prepend(FlowRecord& earlier, FlowRecord& page);

// Puts the server's part into the client's record.
void adopt(FlowRecord far, FlowRecord& own, Direction direction);

}  // namespace loadline
