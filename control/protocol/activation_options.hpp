// The options that end an Activation between two loadlines. Each is a type, a length and a value, so
// a peer skips those that it does not know, and leaves them out of its response.
#pragma once

#include "config/settings.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {

// What a test is for, so that its server files it rightly.
struct Intent {
    Purpose purpose = Purpose::capacity;
    bool is_ignored = false;
    bool runs_to_end = false;  // its verdict needs all of its duration
};

struct ActivationOptions {
    std::optional<Criteria> criteria;
    std::optional<SizeMix> mix;
    std::optional<Intent> intent;
};

Buffer encode(const ActivationOptions& options);
// Reads as far as the options are whole.
ActivationOptions decode_options(Bytes bytes);

}  // namespace loadline
