// Sending the stream of a model-based test (RFC 8337 6).
#pragma once

#include "config/model_stream.hpp"
#include "dataplane/load/sender.hpp"

namespace loadline {

// Whether a sender could run the stream. A peer's values must be checked.
bool is_sound(const ModelStream& model);

// Sets the sender's schedule, and its cycle or window.
void shape(const ModelStream& model, SenderConfig& config, unsigned ip_size);

}  // namespace loadline
