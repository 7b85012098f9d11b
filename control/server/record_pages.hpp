// A server's record of one flow, cut into the pages that its client pulls.
#pragma once

#include "control/connection/flow_spec.hpp"
#include "control/protocol/record.hpp"

namespace loadline {

class RecordPages {
public:
    // The chunk that was asked for, if there is one. A soak's record forgets what the client has confirmed.
    std::optional<RecordChunk> answer(const RecordChunk& request, FlowRecord& record, const FlowSpec& spec);

private:
    FlowRecord cut_page(FlowRecord& record, const FlowSpec& spec);

    // These two count sub-intervals upstream, and the sender's samples downstream.
    std::size_t confirmed_ = 0;
    std::size_t page_end_ = 0;
    std::uint16_t page_ = 0;
    bool is_interim_ = true;
    Buffer bytes_;  // the encoded page; empty before the first
};

}  // namespace loadline
