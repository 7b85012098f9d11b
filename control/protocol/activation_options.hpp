// The options that end an Activation between two loadlines. Each is a type, a length and a value, so
// a peer skips those that it does not know, and leaves them out of its response.
#pragma once

#include "config/settings.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {

struct ActivationOptions {
    std::optional<Criteria> criteria;
    std::optional<SizeMix> mix;
    std::optional<Intent> intent;
    std::optional<RateStep> step;
    std::vector<std::string> parameters;  // each KEY=VALUE, of under 255 bytes
};

Buffer encode(const ActivationOptions& options);
// Reads as far as the options are whole.
ActivationOptions decode_options(Bytes bytes);

}  // namespace loadline
