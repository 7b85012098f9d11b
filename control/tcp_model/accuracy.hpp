// RFC 8337 7.1: a verdict stands only if the stream was sent as specified.
#pragma once

#include "control/protocol/record.hpp"
#include "control/tcp_model/stream.hpp"

namespace loadline {

// The record's finding, made inconclusive where the tester may have caused it.
ModelFinding vetted_finding(const FlowRecord& record, const ModelStream& stream, unsigned ip_size);

}  // namespace loadline
