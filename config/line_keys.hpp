// The keys of --link that describe one direction, and how each is read.
#pragma once

#include <array>
#include <map>

#include "config/link_spec.hpp"

namespace loadline {

// Each key that was given, with its text.
using LineKeys = std::map<std::string, std::string>;

std::vector<std::string> line_key_names();

// Those that mean nothing without a `rate` or a `trace`.
inline constexpr std::array bottleneck_keys{"buffer", "burst", "codel", "cross",
                                            "mark",   "pause", "tcp",   "turbo"};

// Throws UsageError for a value that cannot be read, and for keys that do not fit together.
LineSpec read_line_keys(const LineKeys& keys);

}  // namespace loadline
